import { inspect } from 'node:util';
import session from 'express-session';
import { adapters } from '../support/app.js';
import { newBrowser } from '../support/browser.js';
import { LinkedController } from '../support/client-app.js';
import { startLogin } from '../support/login-app.js';
import { watchedStore } from './watched-store.js';
import { lastHop, AccountController, server, sessionCookie } from './account-site.js';

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) => startLogin(server, { adapter, controllers: [AccountController], ...options });

  it('the cookie is a random id that no script reads, and the store knows only its hash', async () => {
    const store = watchedStore();
    const app = await start({ security: { store } });

    const response = await lastHop(app);

    const [, id] = /^SECURITY_SESSION=([\w-]{43}); Path=\/; HttpOnly; SameSite=Lax$/.exec(sessionCookie(response));
    expect(inspect(store.inner, { depth: 9 })).not.toContain(id);
    expect(response.headers['cache-control']).toBe('no-store');
  });

  it('over HTTPS the cookie is Secure and __Host-, and one without the prefix counts for nothing', async () => {
    const app = await start({
      security: { trustedProxies: ['127.0.0.1'], session: { cookieName: 'SECURITY_SESSION2' } },
    });
    const secure = app.url.replace('http:', 'https:');
    await app.client.update({ redirect_uris: [`${secure}/login/oauth2/code/idp`] });
    const [browser, headers] = [newBrowser(), { 'x-forwarded-proto': 'https' }];

    const page = await browser.open(`${app.url}/me`, { headers, until: (next) => next.endsWith('/me') });

    const [, id] = /^__Host-SECURITY_SESSION2=([\w-]+); Path=\/; HttpOnly; Secure; SameSite=Lax$/.exec(
      sessionCookie(page),
    );
    const statusWith = (cookie) => app.status('/me', { headers: { ...headers, cookie } });
    expect([await statusWith(`__Host-SECURITY_SESSION2=${id}`), await statusWith(`SECURITY_SESSION2=${id}`)]).toEqual([
      200, 401,
    ]);
  });

  it('each login has a new id, and ends the session from before with its tokens', async () => {
    const store = watchedStore();
    const app = await start({ security: { store }, controllers: [LinkedController] });
    const browser = newBrowser();
    const idAfter = async (path) => (
      await browser.open(app.url + path),
      browser.cookiesAt(app).get('SECURITY_SESSION')
    );

    const ids = [await idAfter('/calendar'), await idAfter('/me'), await idAfter('/oauth2/authorization/idp')];

    const statuses = await Promise.all(
      ids.map((id) => app.status('/calendar', { headers: { cookie: `SECURITY_SESSION=${id}` } })),
    );
    expect([new Set(ids).size, statuses]).toEqual([3, [401, 401, 200]]);
    expect(inspect(store.inner, { depth: 9 })).not.toContain(server.tokenRequests[1].reply.access_token);
  });

  it('an id is worth nothing in a chain that has a cookie of its own', async () => {
    const chains = [
      { securityMatcher: '/devices', session: { cookieName: 'STAFF' } },
      { securityMatcher: '/admin', session: true },
      { oauth2Login: true },
    ];
    const app = await start({ security: { chains } });
    const browser = await app.logIn();

    browser.cookiesAt(app).set('STAFF', browser.cookiesAt(app).get('SECURITY_SESSION'));

    expect([
      (await browser.call(`${app.url}/devices`)).status,
      (await browser.call(`${app.url}/admin`)).status,
    ]).toEqual([401, 403]);
  });

  it("with sameSite none, a login's own cookie is as strict as the session's", async () => {
    const app = await start({ security: { session: { sameSite: 'none' } } });

    const [first, last] = [await newBrowser().request(`${app.url}/me`), await lastHop(app)];

    for (const cookie of [first.headers['set-cookie'][0], sessionCookie(last)])
      expect(cookie).toMatch(/; Secure; SameSite=None$/);
  });

  it.each(['', 'x', '%E0%A4%A', 'A'.repeat(43), '"; ='])(
    'a broken cookie %j logs nobody in, and hinders no login',
    async (value) => {
      const app = await start();
      const browser = newBrowser();
      browser.cookiesAt(app).set('SECURITY_SESSION', value);

      expect((await browser.call(`${app.url}/me`)).body.code).toBe('authentication_required');
      expect((await browser.open(`${app.url}/me`)).body.name).toBe('alice');
      expect(browser.cookiesAt(app).get('SECURITY_SESSION')).not.toBe(value);
    },
  );

  it("coexists with the application's express-session and cookies", async () => {
    const setup = (nest) => nest.use(session({ secret: 'own', resave: false, saveUninitialized: false }));
    const app = await start({ setup });
    const browser = await app.logIn();
    browser.cookiesAt(app).delete('XSRF-TOKEN');

    const visits = [(await browser.call(`${app.url}/visits`)).body, (await browser.call(`${app.url}/visits`)).body];

    expect(visits).toEqual([{ visits: 1 }, { visits: 2 }]);
    expect(new Set(browser.cookiesAt(app).keys())).toEqual(
      new Set(['SECURITY_SESSION', 'XSRF-TOKEN', 'connect.sid', 'theme']),
    );
  });
});
