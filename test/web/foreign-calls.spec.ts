import { Injectable, Module } from '@nestjs/common';
import { ExternalContextCreator, NestFactory } from '@nestjs/core';
import { SecurityModule } from 'nest-security';
import { startApp } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';

@Injectable()
class Jobs {
  run() {
    return 'ran';
  }
}

/** As a library calls its own handlers: through the guards, with a context whose type is "http" by default. */
function call(nest, payload) {
  const jobs = nest.get(Jobs);
  const handler = nest.get(ExternalContextCreator).create(jobs, Reflect.get(jobs, 'run'), 'run');
  return handler(payload).catch((error) => error.code ?? error.message);
}

const start = async (security) => (await startApp('express', security, { providers: [Jobs] })).nest;
const LIKE_A_REQUEST = { headers: {}, socket: {} };

it.each(['text', null, { headers: {} }, { socket: {} }])(
  'a call with %j is no HTTP request, and is denied until it is opted out',
  async (payload) => {
    const [closed, opened] = [await start({}), await start({ unsecuredTransports: ['external'] })];

    expect([await call(closed, payload), await call(opened, payload)]).toEqual(['Forbidden resource', 'ran']);
  },
);

it('a request that has not passed the gate is refused, even where other calls are opted out', async () => {
  expect(await call(await start({ unsecuredTransports: ['external'] }), LIKE_A_REQUEST)).toBe('gate_bypassed');
});

it('a request is refused in an application that serves no HTTP', async () => {
  @Module({ imports: [SecurityModule.forRoot({ unsecuredTransports: ['external'] })], providers: [Jobs] })
  class WorkerModule {}
  const nest = await NestFactory.createApplicationContext(WorkerModule, { logger: false, abortOnError: false });
  afterTest(() => nest.close());

  expect([await call(nest, LIKE_A_REQUEST), await call(nest, {})]).toEqual(['gate_bypassed', 'ran']);
});
