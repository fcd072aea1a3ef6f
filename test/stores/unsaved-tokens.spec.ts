import { InMemorySecurityStore } from 'nest-security';
import { basic, json, outcomeOf, startWithAccounts } from '../support/accounts.js';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { startLogin } from '../support/login-app.js';

const server = await sharedAuthorizationServer();

const REUSED = '401 refresh_token_reused';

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
    const filters = [
      { after: 'session', use: { doFilter: ({ authentication }) => Object.assign(app, { caller: authentication }) } },
    ];
    const app = await startLogin(server, {
      adapter,
      security: { store, filters, session: { idleTimeoutSeconds: 7200 } },
    });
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

  it('finishes a refresh that is under way before it closes, and starts no other', async () => {
    const { app, store, advance, token } = await start();
    const written = [];
    const set = store.set.bind(store);
    store.set = (...args) => (written.push(args[2].data.accessToken), set(...args));
    server.outage = ({ url }) => {
      if (url === '/token') void app.close();
    };
    const principal = await app.caller;

    await token().catch(() => {});
    await app.close();
    advance(600);

    expect([written.includes(lastToken()), (await app.failure({ principal })).message]).toEqual([
      true,
      'The application is closing.',
    ]);
  });

  describe.each(['lost', 'unanswered'])("if a write of the application's own refresh token is %s", (fault) => {
    async function startTwo(failingWrite) {
      const store = new FaultyStore();
      const security = { httpBasic: true, tokenIssuer: { keys: [{ secret: 's'.repeat(32) }] }, store };
      const [one, other] = [await startWithAccounts(adapter, security), await startWithAccounts(adapter, security)];
      const tokens = (await one.post('/tokens', basic('alice'))).body;
      const refresh = (app, given = tokens) => app.post('/tokens/refresh', json(given));
      let writes = 0;
      Object.defineProperty(store, 'fault', { get: () => (++writes === failingWrite ? fault : undefined) });
      return { one, other, refresh, verdict: async (...args) => outcomeOf(await refresh(...args)) ?? 'good' };
    }

    it('the caller can try again on any instance', async () => {
      const { one, other, verdict } = await startTwo(1);

      expect([await verdict(one), await verdict(other), await verdict(one)]).toEqual([
        '503 store_unavailable',
        'good',
        REUSED,
      ]);
    });

    it('at the second step, they get the new one, which works, and the old one is spent', async () => {
      const [first, second] = [await startTwo(2), await startTwo(2)];

      const [{ body }] = [await first.refresh(first.one), await second.refresh(second.one)];

      expect([await first.verdict(first.other, body), await second.verdict(second.one)]).toEqual(['good', REUSED]);
    });
  });
});
