import { setTimeout as pause } from 'node:timers/promises';
import { outcomeOf } from '../support/accounts.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { eventually } from '../support/http.js';
import { onEachEngine } from '../support/stores.js';
import { startCluster } from './cluster.js';

const server = await sharedAuthorizationServer();
const SLOW = 120_000;

onEachEngine((engine) => {
  /** Alice is logged in, and her access token has expired. */
  async function startExpired(store) {
    const { instances, logIn } = await startCluster(engine, server, { store });
    server.tokenSeconds = 1;
    const { session } = await logIn();
    await pause(1000);
    return [...instances, session];
  }

  it(
    'an instance that is killed while it holds the lock holds up the others for a while only',
    async () => {
      const [a, b, session] = await startExpired({ lockSeconds: 2 });
      server.outage = ({ url }) => url === '/token' && a.child.kill('SIGKILL');

      await expect(a.get('/token', session)).rejects.toMatchObject({ code: 'ECONNRESET' });
      Object.assign(server, { outage: undefined, tokenSeconds: 600 });
      const { body } = await b.get('/token', session);

      expect((await server.lookUp(body.token)).accountId).toBe('alice');
    },
    SLOW,
  );

  it(
    'with the store down or hanging, what needs it gets 503, bearer requests go on, and all recovers',
    async () => {
      const { instances, logIn } = await startCluster(engine, server, { store: { timeoutSeconds: 2 } });
      const { session } = await logIn();
      const token = await server.forge({ sub: 'robot' });
      const onAll = (request, path = '/me') =>
        Promise.all(instances.map(async (each) => outcomeOf(await each.get(path, request))));

      for (const state of ['down', 'hanging']) {
        for (const { link } of instances) link.become(state);
        const outcomes = await Promise.all([onAll(session), onAll({}, '/oauth2/authorization/idp'), onAll({ token })]);
        expect(outcomes.flat()).toEqual([...Array(4).fill('503 store_unavailable'), 'robot', 'robot']);

        for (const { link } of instances) link.become('up');
        await eventually(async () => (await onAll(session)).every((name) => name === 'alice'));
      }
      expect(await onAll((await logIn('bob')).session)).toEqual(['bob', 'bob']);
    },
    SLOW,
  );

  it.each(['down', 'hanging'])(
    'a rotated refresh token is not lost when the store is %s just then, even past the lock',
    async (state) => {
      const [a, b, session] = await startExpired({ timeoutSeconds: 1.5, lockSeconds: 1 });
      server.outage = ({ url }) => url === '/token' && a.link.become(state);
      server.tokenSeconds = 600;

      const failed = await a.get('/token', session);
      server.outage = undefined;
      const meanwhile = b.get('/token', session);
      await pause(500);
      a.link.become('up');

      const { body } = await meanwhile;
      expect([failed.status, server.grantsAsked()]).toEqual([503, ['authorization_code', 'refresh_token']]);
      expect(body).toEqual({ token: server.tokenRequests.at(-1).reply.access_token });
    },
    SLOW,
  );
});
