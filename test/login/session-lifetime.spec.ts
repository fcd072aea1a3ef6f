import { HASH, PASSWORD, passwordEncoder } from '../support/accounts.js';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { takeClock } from '../support/clock.js';
import { SAME_ORIGIN, startLogin } from '../support/login-app.js';
import { watchedStore } from './watched-store.js';

const server = await sharedAuthorizationServer();

describe.each(adapters)('on %s, a session', (adapter) => {
  const start = (security, rest) => startLogin(server, { adapter, security, ...rest });

  it.each([
    [49, true],
    [50, false],
  ])('idle for 50 of its 100 seconds, whose request waits %i more for the lock, lives: %s', async (wait, lives) => {
    const [advance, store] = [takeClock(), watchedStore()];
    const { set } = store;
    // As a store whose clock is behind ours.
    store.set = (kind, key, record) => set(kind, key, record, 1e6);
    const app = await start({ store, session: { idleTimeoutSeconds: 100 } });
    const browser = await app.logIn();
    advance(50);
    store.before = (call) => call === 'withLock session' && advance(wait);

    expect(await app.isLoggedIn(browser)).toBe(lives);
  });

  it("is not ended by a namesake's login from another source, only by the user's own", async () => {
    const app = await start({
      formLogin: true,
      passwordEncoder,
      userDetailsService: { loadUserByUsername: async (username) => ({ username, password: HASH, authorities: [] }) },
      limits: { sessionsPerUser: 1 },
    });
    const [first, namesake] = [await app.logIn('alice'), newBrowser()];
    const form = { username: 'alice', password: PASSWORD };

    await namesake.request(`${app.url}/login`, { method: 'POST', headers: SAME_ORIGIN, form });
    expect(await Promise.all([first, namesake].map(app.isLoggedIn))).toEqual([true, true]);

    await app.logIn('alice');
    expect(await Promise.all([first, namesake].map(app.isLoggedIn))).toEqual([false, true]);
  });

  it.each([
    [{}, 401],
    [{ session: true }, 403],
  ])('counts only in a chain that has sessions (%j)', async (options, status) => {
    const app = await start({ chains: [{ securityMatcher: '/admin', ...options }, { oauth2Login: true }] });

    expect((await (await app.logIn()).call(`${app.url}/admin`)).status).toBe(status);
  });

  it('that can no longer be read is not listed', async () => {
    class Changed {
      name = 'alice';
      static fromJSON = () => new Changed();
    }
    const app = await start({}, { login: { userService: () => new Changed() } });
    await app.logIn();
    expect(await app.registry.getAllSessions('alice')).toHaveLength(1);

    Changed.fromJSON = () => JSON.parse('{');

    expect(await app.registry.getAllSessions('alice')).toEqual([]);
  });

  it('ends with nothing in the log, nor does its old cookie put anything there', async () => {
    const app = await start();
    const browser = await app.logIn();
    const headers = { cookie: browser.cookieHeader(app) };
    app.logs.length = 0;

    await browser.request(`${app.url}/logout`, { method: 'POST', headers: SAME_ORIGIN });

    expect([await app.status('/me', { headers }), app.logs]).toEqual([401, []]);
  });
});
