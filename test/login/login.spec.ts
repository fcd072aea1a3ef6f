import { inspect } from 'node:util';
import { Controller, Get, VersioningType } from '@nestjs/common';
import { AuthenticationFailureEvent, SecurityEvents } from 'nest-security';
import { adapters, AlwaysOkFilter, startupError } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { NAVIGATION, newBrowser } from '../support/browser.js';
import { allowCallbacks } from '../support/client-app.js';
import { startLogin, tampering } from '../support/login-app.js';
import { ExtraController, server } from './login-site.js';

const otherServer = await sharedAuthorizationServer();
const linksIn = ({ text }) => [...text.matchAll(/href="([^"]+)"/g)].map(([, href]) => href);

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) => startLogin(server, { adapter, controllers: [ExtraController], ...options });

  /** With a second provider, as the registration `other`. */
  async function startWithTwo({ other: more, ...options } = {}) {
    const [idp, other] = [await server.addClient(), await otherServer.addClient()];
    const registrations = { idp, other: { ...other, clientName: '<Other & Co>', ...more } };
    const app = await start({ client: { registrations }, ...options });
    await allowCallbacks(idp, app);
    await allowCallbacks(other, app, { id: 'other' });
    return app;
  }

  it('sends a navigation straight to the provider, and back to the page that it asked for', async () => {
    const app = await start();

    const page = await newBrowser().open(`${app.url}/me?tab=2`);

    expect([page.visited[1].split('?')[0], page.url]).toEqual([`${server.issuer}/auth`, `${app.url}/me?tab=2`]);
    expect(page.body).toMatchObject({
      name: 'alice',
      issuer: server.issuer,
      authorizedClientRegistrationId: 'idp',
      authorities: ['OIDC_USER', 'SCOPE_openid', 'SCOPE_profile', 'SCOPE_email'],
      principal: { attributes: { sub: 'alice', name: 'ALICE', email: 'alice@example.com', iss: server.issuer } },
      classes: ['OAuth2AuthenticationToken', 'OidcUser'],
    });
  });

  it('lets no token reach the browser, the JSON of the user, or the log', async () => {
    const app = await start();
    const browser = await app.logIn();

    const [{ authentication }] = await app.registry.getAllSessions('alice');

    const { access_token, refresh_token, id_token } = server.tokenRequests[0].reply;
    const exposed =
      JSON.stringify(browser.me) + browser.cookieHeader(app) + inspect(authentication, { depth: 9 }) + app.log();
    for (const token of [access_token, refresh_token, id_token]) expect(exposed).not.toContain(token);
    expect(authentication.principal).toMatchObject({
      subject: 'alice',
      fullName: 'ALICE',
      email: 'alice@example.com',
      emailVerified: false,
    });
    expect(authentication.principal.idToken.tokenValue).toBe(id_token);
  });

  it('needs no scope for a provider that is known by its issuer, and no help under a prefix and versioning', async () => {
    const setup = (nest) =>
      nest.setGlobalPrefix('app').enableVersioning({ type: VersioningType.URI, defaultVersion: '2' });
    const app = await start({ registration: { scope: [] }, setup });
    const browser = newBrowser();

    expect((await browser.open(`${app.url}/app/v2/me`)).body.authorities).toEqual(['OIDC_USER', 'SCOPE_openid']);
    expect((await browser.call(`${app.url}/app/v2/token`)).status).toBe(200);
    expect([await app.status('/login'), await app.status('/logout')]).toEqual([200, 200]);
  });

  it('works at configured paths', async () => {
    const client = { authorizationPath: '/auth/{registrationId}', redirectUri: '{baseUrl}/auth/{registrationId}/back' };
    const app = await start({ client, login: { defaultSuccessUrl: '/me' } });
    await app.client.update({ redirect_uris: [`${app.url}/auth/idp/back`] });

    expect(linksIn(await app.get('/login'))).toEqual(['/auth/idp']);
    expect((await newBrowser().open(`${app.url}/auth/idp`)).body.name).toBe('alice');
  });

  it('gives a script 401, and keeps the redirect under a filter that answers 200 to everything', async () => {
    const app = await start({ setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) });

    const call = await newBrowser().call(`${app.url}/me`);

    expect([call.status, call.headers.location, call.headers['set-cookie']]).toEqual([401, undefined, undefined]);
    expect(await app.status('/me', { headers: NAVIGATION })).toBe(302);
    expect(await app.status('/no/such/page', { headers: NAVIGATION })).toBe(302);
  });

  it('redirects for nothing that a login would not cure', async () => {
    const app = await start();
    const browser = await app.logIn();

    expect([
      (await browser.request(`${app.url}/admin`)).status,
      (await browser.request(`${app.url}/refusing`)).status,
    ]).toEqual([403, 401]);
  });

  it('does not come back to a POST', async () => {
    const app = await start();

    const page = await newBrowser().open(`${app.url}/notes`, { method: 'POST' });

    expect([page.url, page.text]).toEqual([`${app.url}/`, 'Hello alice']);
  });

  it('logs two tabs in at once, each to its own page', async () => {
    const app = await start();
    const browser = newBrowser();
    const starts = await Promise.all([1, 2].map((tab) => browser.request(`${app.url}/me?tab=${tab}`)));

    const pages = [await browser.open(starts[1].location), await browser.open(starts[0].location)];

    expect(pages.map(({ status, url }) => [status, url])).toEqual([
      [200, `${app.url}/me?tab=2`],
      [200, `${app.url}/me?tab=1`],
    ]);
    expect(await app.registry.getAllSessions('alice')).toHaveLength(1);
  });

  it("takes a stale callback home if the user is logged in, and another browser's to the login page", async () => {
    const app = await start();
    const [browser, other] = [newBrowser(), newBrowser('mallory')];
    const callback = await browser.callbackOf(`${app.url}/me`);

    const foreign = await other.open(callback.href);
    await browser.open(callback.href);
    const again = await browser.open(callback.href);

    expect([foreign.url, await app.isLoggedIn(other)]).toEqual([
      `${app.url}/login?error=authorization_request_not_found`,
      false,
    ]);
    expect(foreign.text).toContain('expired or was already used');
    expect([again.text, server.tokenRequests.length]).toEqual(['Hello alice', 1]);
  });

  it("shows a provider's refusal on the login page, without its text, and keeps the page asked for", async () => {
    const app = await start();
    const failures = [];
    app.nest.get(SecurityEvents).on(AuthenticationFailureEvent, ({ code }) => failures.push(code));
    const browser = newBrowser('nobody');

    const page = await browser.open(`${app.url}/me`);

    expect([page.status, page.url, failures]).toEqual([
      200,
      `${app.url}/login?error=access_denied&continue=%2Fme`,
      ['access_denied'],
    ]);
    expect(page.text).toMatch(/role="alert">\s*The login was cancelled or refused\.\s*<code>access_denied</);
    expect(page.text).not.toContain('<b>');
    expect(app.log()).toContain('"<b>No</b>"');
    browser.user = 'alice';
    expect((await browser.open(app.url + linksIn(page)[0])).url).toBe(`${app.url}/me`);
  });

  it('answers 503, and logs nobody in, if the provider fails at the callback', async () => {
    const app = await start({
      security: { providerHttp: tampering({ '/token': () => new Response('', { status: 502 }) }) },
    });
    const browser = newBrowser();

    expect([(await browser.open(`${app.url}/me`)).status, await app.isLoggedIn(browser)]).toEqual([503, false]);
  });

  describe('with two registrations', () => {
    it('shows a page that needs no script or outside resource, and escapes what it is given', async () => {
      const app = await startWithTwo();

      const page = await newBrowser().open(`${app.url}/me?a=1&b=%22`);

      const onward = `?continue=${encodeURIComponent('/me?a=1&b=%22')}`;
      expect(linksIn(page)).toEqual([`/oauth2/authorization/idp${onward}`, `/oauth2/authorization/other${onward}`]);
      expect(page.text).toContain('Continue with &#60;Other &#38; Co&#62;');
      expect(page.headers['content-security-policy']).toMatch(/^default-src 'none'; style-src 'sha256-/);
      const hostile = await app.get(`/login?error=${encodeURIComponent('<i>call 555')}&continue=//evil.example`);
      expect(hostile.text).toContain('did not succeed');
      expect(hostile.text).not.toMatch(/call 555|evil/);
      expect((await newBrowser().open(app.url + linksIn(page)[1])).url).toBe(`${app.url}/me?a=1&b=%22`);
    });

    it('takes the same sub at both for two users', async () => {
      const app = await startWithTwo();
      const [here, there] = [await app.logIn('alice'), await app.logIn('alice', 'other')];

      await app.registry.endAllSessions({ name: 'alice', issuer: otherServer.issuer });

      expect([here.me.issuer, there.me.issuer]).toEqual([server.issuer, otherServer.issuer]);
      expect([await app.isLoggedIn(here), await app.isLoggedIn(there)]).toEqual([true, false]);
    });

    it('logs in only through those that are named, and links the other', async () => {
      const app = await startWithTwo({ login: { registrations: ['idp'] }, other: { scope: ['read'] } });
      const stranger = newBrowser('stranger');
      await stranger.open(`${app.url}/oauth2/authorization/other`);
      const browser = await app.logIn();
      browser.user = 'alice-there';

      expect((await browser.open(`${app.url}/oauth2/authorization/other`)).text).toBe('Hello alice');
      expect([await app.isLoggedIn(stranger), linksIn(await app.get('/login'))]).toEqual([
        false,
        ['/oauth2/authorization/idp'],
      ]);
      const token = await app.token({
        clientRegistrationId: 'other',
        principal: { name: 'alice', issuer: server.issuer },
      });
      expect((await otherServer.lookUp(token)).accountId).toBe('alice-there');
    });

    it('links nothing once the session in which it started has ended', async () => {
      const app = await startWithTwo({ login: { registrations: ['idp'] }, other: { scope: ['read'] } });
      const browser = await app.logIn();
      const callback = await browser.callbackOf(`${app.url}/oauth2/authorization/other`);

      await app.registry.endAllSessions('alice');

      expect((await browser.open(callback.href)).body.code).toBe('principal_changed');
    });
  });

  describe("with a page of the application's own", () => {
    it('goes there, and still comes back to the page first asked for', async () => {
      const app = await start({ login: { loginPage: '/sign-in' } });
      const browser = newBrowser();

      expect((await browser.open(`${app.url}/me?a=1`)).text).toBe('Our own page');
      expect((await browser.open(`${app.url}/oauth2/authorization/idp`)).url).toBe(`${app.url}/me?a=1`);
      expect((await browser.call(`${app.url}/login`)).status).toBe(404);
    });

    it('takes no other origin from its cookie', async () => {
      const app = await start({ login: { loginPage: '/sign-in' } });
      const browser = newBrowser();
      browser.cookiesAt(app).set('SECURITY_CONTINUE', '//evil.example');

      expect((await browser.open(`${app.url}/oauth2/authorization/idp`)).url).toBe(`${app.url}/`);
    });

    it('does not loop if that page is closed', async () => {
      const app = await start({ login: { loginPage: '/closed' } });

      expect((await newBrowser().open(`${app.url}/me`)).status).toBe(401);
      expect(app.log()).toContain('[login_page_closed]');
    });
  });

  describe('beside bearer tokens', () => {
    const resourceServer = { jwt: { issuerUri: server.issuer, audiences: ['messages'] } };

    it('one chain serves both, and merges nothing', async () => {
      const app = await start({ security: { resourceServer } });
      const browser = await app.logIn();
      const headers = { authorization: `Bearer ${await server.forge({ sub: 'api', acr: 'basic' })}` };

      const [alone, withCookie] = [await app.get('/me', { headers }), await browser.call(`${app.url}/me`, { headers })];

      expect([alone.body.name, alone.headers['set-cookie'], withCookie.body.authorities]).toEqual([
        'api',
        undefined,
        ['SCOPE_message:read'],
      ]);
      expect((await app.get('/me')).challenge).toBe('Bearer');
      expect(await app.status('/me', { headers: NAVIGATION, token: 'bad' })).toBe(401);
      expect((await browser.request(`${app.url}/vault`, { headers })).status).toBe(401);
      expect((await browser.call(`${app.url}/token`, { headers })).status).toBe(403);
    });

    it('of two chains, that of the API knows no session', async () => {
      const chains = [{ securityMatcher: ['/token', '/notes'], resourceServer }, { oauth2Login: true }];
      const app = await start({ security: { chains } });
      const browser = await app.logIn();

      expect((await browser.request(`${app.url}/token`)).status).toBe(401);
      const headers = { origin: 'https://spa.example' };
      expect((await app.post('/notes', { token: await server.forge(), headers })).status).toBe(201);
    });
  });
});

it('warns of a controller that one of its endpoints hides', async () => {
  @Controller()
  class HiddenController {
    @Get('login')
    login() {}
  }
  const logOf = async (login) => (await startLogin(server, { login, controllers: [HiddenController] })).log();

  expect(await logOf(true)).toContain("[route_hidden] A controller's GET /login will never run");
  expect(await logOf({ loginPage: '/login' })).toBe('');
});

describe('start-up stops', () => {
  const good = { provider: { issuerUri: 'https://idp.example' }, clientId: 'app' };
  const urls = { authorizationUri: 'https://idp.example/a', tokenUri: 'https://idp.example/t' };
  const using = (idp) => ({ oauth2Client: { registrations: { idp } } });

  it.each([
    [{}, 'oauth2Login: It needs a registration'],
    [
      { ...using(good), oauth2Login: { registrations: ['ipd'] } },
      'oauth2Login.registrations: No authorization_code registration is called "ipd"',
    ],
    [using({ ...good, provider: urls }), 'idp.provider: A login without the scope openid needs userInfoUri'],
    [using({ ...good, provider: urls, scope: ['openid'] }), "idp.provider: An ID token's issuer is always checked"],
    [using({ ...good, provider: { ...good.provider, jwsAlgorithms: ['HS256', 'RS256'] } }), 'not both'],
    [using({ ...good, provider: 'gogle' }), 'Did you mean "google"?'],
    [{ oauth2Client: { registrations: { findByRegistrationId() {} } } }, 'cannot list a repository'],
    [{ ...using(good), session: false }, 'session: A mechanism of this chain needs sessions'],
    [{ ...using(good), securityMatcher: '/app/**' }, 'This chain serves GET /oauth2/authorization/{registrationId}'],
    [{ ...using(good), oauth2Login: { defaultSuccessUrl: '//evil.example' } }, 'defaultSuccessUrl: Expected a path'],
    [
      { ...using(good), oauth2Login: { providerLogout: { postLogoutRedirectUri: '{baseUrl}/{action}' } } },
      'no variable {action}',
    ],
    [{ ...using(good), session: { cookieName: '__Host-id' } }, 'session.cookieName: Leave the prefix out'],
  ])('for a set-up that could not log in: %#', async (options, fault) => {
    expect(await startupError('express', { oauth2Login: true, ...options })).toContain(fault);
  });
});
