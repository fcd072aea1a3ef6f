// One contender's application, in a process of its own. It answers each message with what it has used.
import 'reflect-metadata';
import { setTimeout } from 'node:timers/promises';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { contenders } from './contenders.js';

const ROUTES_PER_AREA = 5;
const { name, adapter, issuer, routes = 0, rules = 0 } = JSON.parse(process.argv[2]);
const { imports, providers, middleware, protect, open } = await contenders[name](issuer, rules);

function controller(path, handlers) {
  class Handlers {}
  for (const [index, [route, rule]] of handlers.entries()) {
    const [key, descriptor] = [`handle${index}`, { value: () => ({ text: 'hello' }), configurable: true }];
    const decorated = Reflect.decorate([Get(route), ...(rule ? [rule] : [])], Handlers.prototype, key, descriptor);
    Object.defineProperty(Handlers.prototype, key, decorated);
  }
  Controller(path)(Handlers);
  return Handlers;
}

// The measured routes come first, so that Express's own search does not drown our share.
const controllers = [controller('messages', [['', protect]]), controller('health', [['', open]])];
for (let area = 0; area < routes / ROUTES_PER_AREA; area++) {
  const handlers = Array.from({ length: ROUTES_PER_AREA }, (_, index) => [`kind${index}/:id`, protect]);
  controllers.push(controller(`area${area}`, handlers));
}
class AppModule {}
Module({ imports, providers, controllers })(AppModule);

const platform = await import(`@nestjs/platform-${adapter}`);
const cpuSince = (start) => Object.values(process.cpuUsage(start)).reduce((user, system) => user + system);
const beforeStart = process.cpuUsage();
const app = await NestFactory.create(AppModule, new (platform.FastifyAdapter ?? platform.ExpressAdapter)(), {
  logger: false,
});
if (middleware) app.use('/messages', ...middleware);
await app.listen(0, '127.0.0.1');

async function memoryAtRest() {
  // V8 gives pages back in steps, and on another thread.
  for (let step = 0; step < 5; step++) await setTimeout(100, globalThis.gc());
  return process.memoryUsage();
}

process.on('message', (wanted) => {
  if (wanted === 'memory') void memoryAtRest().then((memory) => process.send(memory));
  else process.send(cpuSince());
});
process.on('disconnect', () => process.exit());
process.send({ port: app.getHttpServer().address().port, startCpu: cpuSince(beforeStart) });
