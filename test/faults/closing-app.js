// An application on the built package, in a process of its own. It does what its parent says, and tells what it holds.
import 'reflect-metadata';
import { createHook } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { OAuth2AuthorizedClientManager, SecurityModule } from 'nest-security';

const PLUMBING = /closing-app|node:(?:internal\/)?(?:async_hooks|timers)/;
// The clock of `fetch` and the cache of the Date header, which belong to the process.
const NODES_OWN = /node:internal\/(?:deps\/undici|http:)/;

// Node's own list leaves out timers that are unref'd.
const timers = new Map();
createHook({
  init(id, type) {
    if (type !== 'Timeout') return;
    const origin = new Error().stack.split('\n').find((line, at) => at > 0 && !PLUMBING.test(line));
    if (!NODES_OWN.test(origin)) timers.set(id, origin);
  },
  destroy: (id) => timers.delete(id),
}).enable();

const { adapter, options } = JSON.parse(process.argv[2]);
class AppModule {}
Module({ imports: [SecurityModule.forRoot(options)] })(AppModule);
const app = await NestFactory.create(
  AppModule,
  adapter === 'express' ? new ExpressAdapter() : new FastifyAdapter({ forceCloseConnections: true }),
  { logger: false, forceCloseConnections: true },
);
await app.listen(0, '127.0.0.1');

const commands = {
  authorize() {
    const asked = app.get(OAuth2AuthorizedClientManager).authorize({ clientRegistrationId: 'machine' });
    asked.catch(() => {});
  },
  close: () => app.close(),
  async holdings() {
    // A call must still be ours to end once all that `fetch` holds weakly is gone.
    globalThis.gc();
    await setImmediate();
    const active = process.getActiveResourcesInfo().filter((type) => /TCP|Timeout/.test(type));
    return { timers: [...timers.values()], active };
  },
};
process.on('message', (name) => void Promise.resolve(commands[name]()).then((result) => process.send({ result })));
process.send({ result: app.getHttpServer().address().port });
