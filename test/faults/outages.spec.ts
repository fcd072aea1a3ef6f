import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { takeClock } from '../support/clock.js';
import { breakPath, CALLS, USES } from './provider-calls.js';

const server = await sharedAuthorizationServer();
afterEach(() => server.reopen());

// Longer than any token or stale key serves.
const LONG_SECONDS = 4000;

describe.each(adapters)('on %s', (adapter) => {
  it.each(Object.keys(USES))('%s starts while the provider is down, gives 503, and recovers', async (use) => {
    const advance = takeClock();
    await server.close();
    const app = await USES[use](server, adapter);

    expect(await app.attempt()).toMatchObject({ status: 503, challenge: undefined });
    expect(app.log()).toContain('provider_unreachable');

    await server.reopen();
    advance(5);
    expect((await app.attempt()).status).toBe(200);
  });

  it.each(['jwt', 'opaqueToken', 'clientCredentials'])(
    '%s gives 503 when the provider goes down for long, and recovers',
    async (use) => {
      const advance = takeClock();
      const app = await USES[use](server, adapter);
      expect((await app.attempt()).status).toBe(200);

      await server.close();
      advance(LONG_SECONDS);
      expect(await app.attempt()).toMatchObject({ status: 503, challenge: undefined });

      await server.reopen();
      advance(5);
      expect((await app.attempt()).status).toBe(200);
    },
  );

  it('a session outlasts an outage that fails a login under way', async () => {
    const app = await USES.login(server, adapter);
    const [alice, bob] = [await app.logIn(), newBrowser('bob')];
    const callback = await bob.callbackOf(`${app.url}/me`);

    await server.close();
    expect((await bob.open(callback.href)).status).toBe(503);
    expect([await app.isLoggedIn(alice), await app.isLoggedIn(bob)]).toEqual([true, false]);

    await server.reopen();
    expect((await bob.open(`${app.url}/me`)).status).toBe(200);
  });
});

it.each(CALLS)('$use follows a flapping $call endpoint', async ({ call, path, use }) => {
  const advance = takeClock();
  const hangUp = () => breakPath(server, path, (response) => response.destroy());
  let fault = hangUp();
  const app = await USES[use](server, 'express');
  const statuses = [];

  for (let round = 0; round < 3; round++) {
    statuses.push((await app.attempt()).status);
    fault.mend();
    advance(5);
    statuses.push((await app.attempt()).status);
    fault = hangUp();
    advance(LONG_SECONDS);
  }

  // One good discovery document serves for good.
  const later = call === 'discovery' ? 200 : 503;
  expect(statuses).toEqual([503, 200, later, 200, later, 200]);
});
