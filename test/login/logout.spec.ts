import { inspect } from 'node:util';
import { InMemorySecurityStore } from 'nest-security';
import { adapters } from '../support/app.js';
import { formIn, newBrowser } from '../support/browser.js';
import { reply, startClient } from '../support/client-app.js';
import { startLogin } from '../support/login-app.js';
import { eventsOf, POST, server } from './logout-site.js';

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) => startLogin(server, { adapter, ...options });

  it("asks first, then ends this session and removes its tokens, and leaves the user's other device", async () => {
    const store = new InMemorySecurityStore();
    const app = await start({ security: { store } });
    const loggedOut = eventsOf(app);
    const [browser, other] = [await app.logIn(), await app.logIn()];
    const cookie = browser.cookieHeader(app);
    const { action, form } = formIn(await browser.request(`${app.url}/logout`));
    expect(await app.isLoggedIn(browser)).toBe(true);

    const page = await browser.open(app.url + action, { method: 'POST', form });

    expect([page.url, browser.cookieHeader(app), loggedOut]).toEqual([`${app.url}/login?logout`, '', ['alice']]);
    expect(page.text).toContain('You have been logged out.');
    expect([await app.status('/me', { headers: { cookie } }), (await other.call(`${app.url}/token`)).status]).toEqual([
      401, 200,
    ]);
    const { access_token: token } = server.tokenRequests[0].reply;
    expect(inspect(store, { depth: 9 })).not.toContain(token);
    expect(await server.lookUp(token)).toBeDefined();
  });

  it("refuses another site's POST, tells a script where to go, and needs no user", async () => {
    const app = await start();
    const browser = await app.logIn();

    const forged = await browser.request(`${app.url}/logout`, {
      method: 'POST',
      headers: { origin: 'https://evil.example' },
    });
    expect([forged.status, await app.isLoggedIn(browser)]).toEqual([403, true]);

    const byScript = await browser.call(`${app.url}/logout`, POST);
    expect([byScript.status, byScript.headers.location, await app.isLoggedIn(browser)]).toEqual([
      204,
      '/login?logout',
      false,
    ]);
    expect((await newBrowser().request(`${app.url}/logout`, POST)).status).toBe(302);
  });

  it('takes its paths, cookies and answer from the options', async () => {
    const logoutSuccessHandler = (_exchange, user) => (user?.name === 'bob' ? { status: 200, body: 'Bye' } : undefined);
    const logout = {
      logoutUrl: '/sign-out',
      logoutSuccessUrl: '/',
      confirmationPage: false,
      deleteCookies: ['theme'],
      logoutSuccessHandler,
    };
    const app = await start({ security: { logout } });
    const [alice, bob] = [await app.logIn(), await app.logIn('bob')];
    alice.cookiesAt(app).set('theme', 'dark');

    expect((await alice.request(`${app.url}/sign-out`)).status).toBe(404);
    expect([(await alice.open(`${app.url}/sign-out`, POST)).text, alice.cookieHeader(app)]).toEqual([
      'Hello anonymousUser',
      '',
    ]);
    expect([(await bob.open(`${app.url}/sign-out`, POST)).text, await app.isLoggedIn(bob)]).toEqual(['Bye', false]);
  });

  describe('with revokeTokensAtLogout', () => {
    const login = { revokeTokensAtLogout: true };

    it('revokes them at logout, but not when a new login replaces the session', async () => {
      const app = await start({ login });
      const browser = await app.logIn();
      await browser.open(`${app.url}/oauth2/authorization/idp`);
      const { access_token, refresh_token } = server.tokenRequests[1].reply;
      expect(await server.lookUp(access_token)).toBeDefined();

      await browser.open(`${app.url}/logout`, POST);

      expect([await server.lookUp(access_token), await server.oidc.RefreshToken.find(refresh_token)]).toEqual([
        undefined,
        undefined,
      ]);
    });

    it("also revokes the session's tokens for other scopes", async () => {
      const app = await start({ login });
      const browser = await app.logIn();
      const [{ authentication: principal }] = await app.registry.getAllSessions('alice');
      const machine = await startClient({ ...app.client, authorizationGrantType: 'client_credentials' });
      await app.client.update({ grant_types: ['authorization_code', 'client_credentials'] });
      const accessToken = await machine.token();
      await app.service.saveAuthorizedClient(
        { clientRegistrationId: 'idp', principal, attributes: { scope: ['read'] } },
        { accessToken },
      );

      await browser.open(`${app.url}/logout`, POST);

      expect(await server.lookUp(accessToken)).toBeUndefined();
    });

    it('still logs out if the provider is down', async () => {
      const app = await start({ login });
      const browser = await app.logIn();
      server.outage = (_, response) => reply(503, '')(response);

      expect([(await browser.open(`${app.url}/logout`, POST)).status, await app.isLoggedIn(browser)]).toEqual([
        200,
        false,
      ]);
      expect(app.log()).toContain('[session_cleanup_failed]');
    });
  });
});
