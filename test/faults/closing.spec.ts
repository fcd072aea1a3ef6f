import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Injectable } from '@nestjs/common';
import { OAuth2AuthorizedClientManager } from 'nest-security';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { afterTest } from '../support/cleanup.js';
import { startClient } from '../support/client-app.js';
import { eventually, send } from '../support/http.js';
import { OPENID } from '../support/stand-in.js';

const server = await sharedAuthorizationServer();
const ENDPOINTS = ['/jwks', '/token', '/token/introspection'];
const callsTo = (path) => server.paths.filter((each) => each === path).length;

const hasTimerOf = async (app, file) => (await app.ask('holdings')).timers.some((origin) => origin.includes(file));

async function startProcess(adapter = 'express') {
  const { provider, ...client } = await server.addClient();
  const options = {
    resourceServer: {
      jwt: { ...provider, audiences: 'any' },
      opaqueToken: { ...provider, ...client, audiences: 'any' },
    },
    oauth2Client: { registrations: { machine: { provider, ...client, authorizationGrantType: 'client_credentials' } } },
    // So that no call ends by itself.
    providerHttp: { timeoutSeconds: 600 },
  };
  const child = fork('test/faults/closing-app.js', [JSON.stringify({ adapter, options })], {
    execArgv: ['--expose-gc'],
  });
  afterTest(() => child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  const answer = async () => (await once(child, 'message'))[0].result;
  const ask = (command) => child.send(command) && answer();
  const port = await answer();

  return {
    ask,
    /** Causes a call to each endpoint. Its requests may be cut off when the application closes. */
    async use() {
      await ask('authorize');
      for (const token of [await server.forge(), 'opaque']) send(port, 'GET', '/', { token }).catch(() => {});
    },
    exit() {
      child.disconnect();
      return exited;
    },
  };
}

/** Idle connections are not counted: they lie unref'd in the pool of `fetch`, which the whole process shares. */
async function expectCleanEnd(app, heldAtProvider = new Set()) {
  await app.ask('close');
  expect((await app.ask('holdings')).timers).toEqual([]);
  // A socket takes some turns of the event loop to close.
  await eventually(async () => heldAtProvider.size === 0 && (await app.ask('holdings')).active.length === 0);
  expect(await app.exit()).toEqual([0, null]);
}

/** Leaves the calls for which `matches` holds unfinished, and gives those that are still open. */
function hold(matches, begin = () => {}) {
  const held = new Set();
  server.outage = (request, response) => {
    if (!matches(request, response)) return response.destroyed;
    held.add(response.on('close', () => held.delete(response)));
    begin(response);
    return true;
  };
  return held;
}

describe('app.close() leaves no timer and no call, and the process ends,', () => {
  it('when its calls to the provider are over', async () => {
    const app = await startProcess();
    await app.use();
    await eventually(async () => ENDPOINTS.every(callsTo) && !(await hasTimerOf(app, 'provider-http')));

    await expectCleanEnd(app);
  });

  it('when it waits to try again', async () => {
    server.outage = (_, response) => response.writeHead(503).end();
    const app = await startProcess();
    await eventually(() => hasTimerOf(app, 'key-source'));

    await expectCleanEnd(app);
  });

  it.each(adapters)('when every reply has stalled in its body, on %s', async (adapter) => {
    const held = hold(
      ({ url }) => ENDPOINTS.includes(url),
      (response) => response.write('{'),
    );
    const app = await startProcess(adapter);
    await app.use();
    await eventually(() => held.size === ENDPOINTS.length);
    expect(await hasTimerOf(app, 'provider-http')).toBe(true);

    await expectCleanEnd(app, held);
  });

  it('when another call would follow the one that it ends', async () => {
    // After a failed fetch of keys comes discovery, and then the keys again even if that fails.
    const held = hold(({ url }, response) => {
      if (url === '/jwks' && callsTo(url) === 1) response.destroy();
      return callsTo(OPENID) > 1;
    });
    const app = await startProcess();
    await eventually(() => held.size === 1);

    await expectCleanEnd(app, held);

    expect(server.paths).toEqual([OPENID, '/jwks', OPENID]);
  });
});

it("serves the application's own shutdown hooks, and calls no provider after them", async () => {
  const tokens = [];
  @Injectable()
  class Farewell {
    constructor(private readonly manager: OAuth2AuthorizedClientManager) {}

    async onApplicationShutdown() {
      tokens.push(await this.manager.authorize({ clientRegistrationId: 'idp' }));
    }
  }
  const registration = { ...(await server.addClient()), authorizationGrantType: 'client_credentials' };
  const app = await startClient(registration, { providers: [Farewell] });

  await app.close();

  expect(await app.failure({ attributes: { scope: ['read'] } })).toMatchObject({ code: 'provider_unreachable' });
  expect([tokens.length, server.tokenRequests.length]).toEqual([1, 1]);
});
