import { inspect } from 'node:util';
import { adapters } from '../support/app.js';
import { newBrowser } from '../support/browser.js';
import { LinkedController } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { SAME_ORIGIN, startLogin } from '../support/login-app.js';
import { watchedStore } from './watched-store.js';
import { lastHop, AccountController, server, sessionCookie } from './account-site.js';

class Plan {
  constructor(readonly seats) {}
  get isTeam() {
    return this.seats > 1;
  }
}

class Account {
  plan = new Plan(5);
  since = new Date(0);
  flags = new Set(['beta']);
  constructor(readonly name) {}
  describe() {
    return [this.name, this.plan.isTeam, this.since.getUTCFullYear(), this.flags.has('beta')];
  }
}

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) => startLogin(server, { adapter, controllers: [AccountController], ...options });

  it("a copy of the user keeps the session's tokens, until the session idles out", async () => {
    const advance = takeClock();
    const app = await start({ security: { limits: { authorizedClients: 1 } } });
    await app.logIn();
    const [{ authentication }] = await app.registry.getAllSessions('alice');
    const principal = authentication.with({ details: 'more' });
    expect(await app.token({ principal })).toBe(server.tokenRequests[0].reply.access_token);

    advance(1800);

    expect([(await app.failure({ principal })).status, (await app.logIn('bob')).me.name]).toEqual([401, 'bob']);
  });

  it('none is made before it is needed, and a logged-in page costs one read', async () => {
    const store = watchedStore();
    const app = await start({ security: { store } });
    const visitor = newBrowser();
    for (const path of ['/', '/login', '/logout', '/csrf']) await visitor.request(app.url + path);
    expect(store.calls).toEqual([]);
    const browser = await app.logIn();

    store.calls.length = 0;
    const page = await browser.request(`${app.url}/me`);

    expect([store.calls, page.headers['set-cookie']]).toEqual([['get session'], undefined]);
  });

  it.each([
    ['when idle', [99, 99, 100]],
    ['at the absolute timeout, however busy', [90, 90, 70]],
  ])('a session ends %s, even if the store keeps it', async (_, steps) => {
    const advance = takeClock();
    const store = watchedStore();
    const set = store.set;
    store.set = (kind, key, record) => set(kind, key, record, 1e6);
    const absoluteTimeoutSeconds = steps[0] === 90 ? 250 : 1000;
    const app = await start({ security: { store, session: { idleTimeoutSeconds: 100, absoluteTimeoutSeconds } } });
    const browser = await app.logIn();

    const alive = [];
    for (const seconds of steps) alive.push((advance(seconds), await app.isLoggedIn(browser)));

    expect(alive).toEqual([true, true, false]);
  });

  it.each(['set session', 'set session-index', 'set session-client'])(
    'if the store fails at "%s", the login gets 503 and leaves no session',
    async (step) => {
      const store = watchedStore();
      const app = await start({ security: { store } });
      store.before = (call) => (call === step ? Promise.reject(new Error('down')) : undefined);

      const response = await lastHop(app);

      expect([response.status, sessionCookie(response), await app.registry.getAllSessions('alice')]).toEqual([
        503,
        undefined,
        [],
      ]);
    },
  );

  it('with the store down, a session gets 503 and a bearer token goes on', async () => {
    const store = watchedStore();
    const resourceServer = { jwt: { issuerUri: server.issuer, audiences: ['messages'] } };
    const app = await start({ security: { store, resourceServer } });
    const browser = await app.logIn();

    store.before = () => Promise.reject(new Error('down'));

    expect([
      (await browser.request(`${app.url}/me`)).status,
      await app.status('/me', { token: await server.forge() }),
    ]).toEqual([503, 200]);
  });

  it.each([
    ['moves its idle timeout on', 100, '/me', 'withLock session', 1],
    ['refreshes its tokens', 600, '/token', 'withLock session-client', 1],
    ['updates its user', 600, '/token', 'withLock session', 2],
  ])('a request that %s cannot bring a logged-out session back', async (_, seconds, path, step, occurrence) => {
    const advance = takeClock();
    const store = watchedStore();
    const app = await start({ security: { store } });
    const browser = await app.logIn();
    const headers = { cookie: browser.cookieHeader(app) };
    advance(seconds);
    let release;
    let seen = 0;
    store.before = (call) =>
      call === step && ++seen === occurrence ? new Promise((resolve) => (release = resolve)) : undefined;
    const inFlight = app.get(path, { headers });
    await eventually(() => release);

    await browser.request(`${app.url}/logout`, { method: 'POST', headers: SAME_ORIGIN });
    release();
    await inFlight;

    expect(await app.status('/me', { headers })).toBe(401);
    expect(inspect(store.inner, { depth: 9 })).not.toMatch(/alice|accessToken/);
  });

  it("moves the idle timeout on once for a page's many requests, and holds none of the others up", async () => {
    const [advance, store] = [takeClock(), watchedStore()];
    const app = await start({ security: { store } });
    const browser = await app.logIn();
    advance(100);
    const held = [];
    store.before = (call) => call === 'withLock session' && new Promise((resolve) => held.push(resolve));
    const first = app.isLoggedIn(browser);
    await eventually(() => held.length > 0);

    const others = await Promise.all([1, 2, 3].map(() => app.isLoggedIn(browser)));
    held[0]();

    expect([await first, others, held.length]).toEqual([true, [true, true, true], 1]);
  });

  describe('the registry', () => {
    it("lists a user's sessions, and ends one or all", async () => {
      const app = await start();
      const [phone, laptop, tablet, bob] = [
        await app.logIn(),
        await app.logIn(),
        await app.logIn(),
        await app.logIn('bob'),
      ];
      const alive = () => Promise.all([phone, laptop, tablet, bob].map(app.isLoggedIn));

      const devices = (await laptop.call(`${app.url}/devices`)).body;

      expect(devices.map(({ isCurrent, remoteAddress }) => `${isCurrent} ${remoteAddress}`)).toEqual([
        'false 127.0.0.1',
        'true 127.0.0.1',
        'false 127.0.0.1',
      ]);
      expect(await app.status('/me', { headers: { cookie: `SECURITY_SESSION=${devices[0].sessionId}` } })).toBe(401);
      expect([
        await app.registry.endSession('bob', devices[0].sessionId),
        await app.registry.endSession('alice', devices[0].sessionId),
      ]).toEqual([false, true]);
      expect(await alive()).toEqual([false, true, true, true]);
      expect(await app.registry.endAllSessions('alice')).toBe(2);
      expect(await alive()).toEqual([false, false, false, true]);
      await expect(app.registry.endAllSessions(bob.me.principal)).rejects.toThrow('must be an Authentication');
    });

    it("ends a user's oldest session beyond their limit", async () => {
      const app = await start({ security: { limits: { sessionsPerUser: 2 } } });

      const browsers = [
        await app.logIn('bob'),
        await app.logIn(),
        await app.logIn(),
        await app.logIn(),
        await app.logIn(),
      ];

      expect(await Promise.all(browsers.map(app.isLoggedIn))).toEqual([true, false, false, true, true]);
    });

    it('lets no visitor and no other login push a user out', async () => {
      const limits = { sessions: 1, anonymousSessions: 1, pendingLogins: 1 };
      const app = await start({ security: { limits }, controllers: [LinkedController] });
      const alice = await app.logIn();

      for (const name of ['v', 'w']) expect((await newBrowser(name).open(`${app.url}/calendar`)).status).toBe(200);

      expect((await newBrowser('bob').open(`${app.url}/me`)).body.code).toBe('store_full');
      expect(await app.isLoggedIn(alice)).toBe(true);
    });
  });

  describe("a principal of the application's own class", () => {
    const login = { userService: ({ idToken }) => new Account(idToken.subject) };
    const DESCRIBED = ['alice', true, 1970, true];

    it('survives the in-memory store by itself', async () => {
      const app = await start({ login });

      expect((await (await app.logIn()).call(`${app.url}/account`)).body).toEqual(DESCRIBED);
    });

    it('reaches another instance that lists it, and is nobody at one that does not', async () => {
      const store = watchedStore();
      const security = { store, session: { principalClasses: [Account, Plan] } };
      const [first, second, unaware] = [
        await start({ login, security }),
        await start({ login, security }),
        await start({ security: { store } }),
      ];
      const headers = { cookie: (await first.logIn()).cookieHeader(first) };

      expect((await second.get('/account', { headers })).body).toEqual(DESCRIBED);
      expect(await unaware.status('/account', { headers })).toBe(401);
      expect(unaware.log()).toContain('It holds the class "Plan"');
    });

    it('is nobody if it can no longer be read, so that its user can log in again', async () => {
      class Changed {
        name = 'alice';
        static fromJSON = () => new Changed();
      }
      const app = await start({ login: { userService: () => new Changed() } });
      const browser = await app.logIn();

      Changed.fromJSON = () => JSON.parse('{');

      expect([(await browser.call(`${app.url}/me`)).status, app.log().includes('[session_unreadable]')]).toEqual([
        401,
        true,
      ]);
    });

    it('fails the login, with the remedy, if a shared store could not give it back', async () => {
      const app = await start({ login, security: { store: watchedStore(), session: { principalClasses: [Account] } } });

      expect((await lastHop(app)).body.code).toBe('principal_not_storable');
      expect(app.log()).toContain(
        'authentication.principal.plan cannot be kept in a session. Another process would not know its class. Add Plan',
      );
    });
  });
});
