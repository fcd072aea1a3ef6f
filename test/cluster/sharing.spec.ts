import { setTimeout as pause } from 'node:timers/promises';
import { json, outcomeOf } from '../support/accounts.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { formIn, newBrowser } from '../support/browser.js';
import { dpopClient } from '../support/dpop.js';
import { SAME_ORIGIN } from '../support/login-app.js';
import { sharedProvider } from '../support/provider.js';
import { onEachEngine } from '../support/stores.js';
import { startCluster } from './cluster.js';

const [server, provider] = [await sharedAuthorizationServer(), await sharedProvider()];
const SLOW = 120_000;

onEachEngine((engine) => {
  it(
    'a login starts on A, returns to B and is used on C, and either kind of logout ends it on all',
    async () => {
      const { instances, logIn, via } = await startCluster(engine, server, { size: 3 });
      const [a, b, c] = instances;
      const [alice, bob] = [await logIn('alice', [a, b]), await logIn('bob', [b, c])];
      const statuses = ({ session }) =>
        Promise.all(instances.map(async (each) => (await each.get('/me', session)).status));

      const { token } = (await c.get('/token', alice.session)).body;
      expect([(await server.lookUp(token)).accountId, await statuses(alice)]).toEqual(['alice', [200, 200, 200]]);

      await alice.call(`${via(a)}/logout`, { method: 'POST', headers: SAME_ORIGIN });
      expect([await statuses(alice), await statuses(bob)]).toEqual([
        [401, 401, 401],
        [200, 200, 200],
      ]);

      const { action, form } = formIn(await bob.request(`${server.issuer}/session/end`));
      await bob.request(action, { method: 'POST', form: { ...form, logout: 'yes' } });
      expect(await statuses(bob)).toEqual([401, 401, 401]);
    },
    SLOW,
  );

  it(
    '300 simultaneous calls over three instances at expiry cause one refresh, and log nobody out',
    async () => {
      const { instances, logIn } = await startCluster(engine, server, { size: 3 });
      server.tokenSeconds = 1;
      const { session } = await logIn();
      server.tokenSeconds = 600;
      await pause(1000);

      const answers = await Promise.all(
        Array.from({ length: 300 }, (_, index) => instances[index % 3].get('/token', session)),
      );

      const { reply } = server.tokenRequests.at(-1);
      expect(server.grantsAsked()).toEqual(['authorization_code', 'refresh_token']);
      expect(new Set(answers.map(({ body }) => body.token))).toEqual(new Set([reply.access_token]));
      expect(reply.refresh_token).not.toBe(server.tokenRequests[0].reply.refresh_token);
      for (const each of instances) expect(outcomeOf(await each.get('/me', session))).toBe('alice');
    },
    SLOW,
  );

  it(
    'a DPoP proof, a state and a refresh token that were used on A are refused on B, and a dump shows none of them',
    async () => {
      const resourceServer = { jwt: { issuerUri: provider.issuer, audiences: ['messages'] }, dpop: true };
      const security = { resourceServer, tokenIssuer: { keys: [{ secret: 's'.repeat(32) }] } };
      const {
        instances: [a, b],
        url,
        via,
        logIn,
      } = await startCluster(engine, server, { security });

      const headers = await (await dpopClient(provider)).headers(`${url}/me`);
      expect([outcomeOf(await a.get('/me', { headers })), outcomeOf(await b.get('/me', { headers }))]).toEqual([
        'client',
        '401 dpop_proof_replayed',
      ]);

      const browser = newBrowser();
      const { pathname, search, port } = await browser.callbackOf(`${via(a)}/oauth2/authorization/idp?continue=/me`);
      const pending = { headers: { cookie: browser.cookieHeader({ port }), accept: 'text/html' } };
      const landing = async (instance) => (await instance.get(pathname + search, pending)).headers.location;
      expect([await landing(a), await landing(b), server.grantsAsked()]).toEqual([
        '/me',
        expect.stringContaining('error=authorization_request_not_found'),
        ['authorization_code'],
      ]);

      const { session } = await logIn();
      const first = (await a.post('/tokens', { headers: { ...session.headers, ...SAME_ORIGIN } })).body;
      const second = (await a.post('/tokens/refresh', json(first))).body;
      const rows = await engine.rows();
      const dump = rows
        .flatMap(({ key, value }) => [key, value, ...value.split('.').map((part) => Buffer.from(part, 'base64url'))])
        .join();
      const { access_token, refresh_token, id_token } = server.tokenRequests.at(-1).reply;
      const cookies = session.headers.cookie.split('; ').map((each) => each.split('=')[1]);
      expect(rows.map(({ kind }) => kind)).toEqual(
        expect.arrayContaining(['session', 'session-client', 'token-family']),
      );
      for (const secret of [access_token, refresh_token, id_token, ...cookies, ...second.refreshToken.split('.')])
        expect(dump).not.toContain(secret);

      expect([
        outcomeOf(await b.post('/tokens/refresh', json(first))),
        outcomeOf(await a.post('/tokens/refresh', json(second))),
      ]).toEqual(['401 refresh_token_reused', '401 refresh_token_invalid']);
    },
    SLOW,
  );
});
