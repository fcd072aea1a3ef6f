import { InMemorySecurityStore } from 'nest-security';
import { basic, json, outcomeOf, startWithAccounts } from '../support/accounts.js';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { startLogin } from '../support/login-app.js';

const server = await sharedAuthorizationServer();

/** While `fault` is set, writes fail: `lost` before they arrive, and `unanswered` after. */
class FaultyStore extends InMemorySecurityStore {
  failures = 0;
  async set(...args) {
    const { fault } = this;
    if (fault !== 'lost') await super.set(...args);
    if (fault) throw new Error(`Write ${++this.failures} failed.`);
  }
}

describe.each(adapters)('on %s', (adapter) => {
  /** Alice's token is due. `breakAtRefresh` lets the provider rotate it, and fails the write that follows. */
  async function start() {
    const [advance, store] = [takeClock(), new FaultyStore()];
    const app = await startLogin(server, { adapter, security: { store, session: { idleTimeoutSeconds: 7200 } } });
    const browser = await app.logIn();
    const token = () => browser.call(`${app.url}/token`);
    advance(600);
    await app.isLoggedIn(browser);
    async function breakAtRefresh() {
      server.outage = ({ url }) => {
        if (url === '/token') store.fault = 'lost';
      };
      expect((await token()).status).toBe(503);
      server.outage = undefined;
    }
    return { app, browser, store, advance, token, breakAtRefresh };
  }
  const lastToken = () => server.tokenRequests.at(-1).reply.access_token;

  it('spends no refresh token while the store takes no writes', async () => {
    const { store, token } = await start();

    store.fault = 'lost';

    expect([(await token()).status, server.grantsAsked()]).toEqual([503, ['authorization_code']]);
  });

  it('keeps trying to write a rotated token, uses it for the next refresh, and follows up its ID token', async () => {
    const { app, browser, store, advance, token, breakAtRefresh } = await start();
    const before = browser.me.principal.idToken.claims.iat;
    await breakAtRefresh();
    await eventually(() => store.failures >= 3);
    expect((await token()).status).toBe(503);

    store.fault = undefined;
    expect((await token()).body.token).toBe(lastToken());
    await eventually(async () => (await browser.call(`${app.url}/me`)).body.principal.idToken.claims.iat > before);
    advance(600);

    expect([(await token()).body.token, server.grantsAsked().length]).toEqual([lastToken(), 3]);
  });

  it('writes it when the application closes, but not over a logout', async () => {
    for (const logsOut of [false, true]) {
      const { app, store, breakAtRefresh } = await start();
      await breakAtRefresh();
      const written = [];
      if (logsOut) await app.registry.endAllSessions('alice');

      store.set = async (_kind, _key, { data }) => void written.push(data.accessToken);
      await app.close();

      expect(written.includes(lastToken())).toBe(!logsOut);
    }
  });

  it.each(['lost', 'unanswered'])(
    "leaves the application's own refresh token unspent if its write is %s",
    async (fault) => {
      const store = new FaultyStore();
      const tokenIssuer = { keys: [{ secret: 's'.repeat(32) }] };
      const app = await startWithAccounts(adapter, { httpBasic: true, tokenIssuer, store });
      const tokens = (await app.post('/tokens', basic('alice'))).body;
      const refresh = async () => outcomeOf(await app.post('/tokens/refresh', json(tokens))) ?? 'good';

      store.fault = fault;
      const first = await refresh();
      store.fault = undefined;

      expect([first, await refresh(), await refresh()]).toEqual([
        '503 store_unavailable',
        'good',
        '401 refresh_token_reused',
      ]);
    },
  );
});
