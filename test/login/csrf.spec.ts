import { Controller, Get, Header } from '@nestjs/common';
import { adapters, nestMajor, startApp, user } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { formIn, newBrowser } from '../support/browser.js';
import { SAME_ORIGIN, SiteController, startLogin } from '../support/login-app.js';

const server = await sharedAuthorizationServer();
const jwt = { issuerUri: server.issuer, audiences: ['messages'] };
const CROSS_SITE = { origin: 'https://evil.example', 'sec-fetch-site': 'cross-site' };
const outcomeOf = ({ status, body }) => (status === 201 ? (body.name ?? 'passed') : `${status} ${body.code}`);
const [MISSING, INVALID] = ['403 csrf_token_missing', '403 csrf_token_invalid'];

@Controller()
class CachedController {
  @Get('logo')
  @Header('cache-control', 'public, max-age=60')
  logo() {}
}

describe.each(adapters)('on %s', (adapter) => {
  describe('with a session', () => {
    let app, browser;
    const post = async (headers, form, path = '/notes') =>
      outcomeOf(await browser.request(app.url + path, { method: 'POST', headers, form }));
    const tokenOf = async (each) => (await each.call(`${app.url}/csrf`)).body.token;

    beforeEach(async () => {
      // A key in a header, and a cookie of the application's own.
      const doFilter = (exchange) => {
        const { 'x-api-key': key = exchange.request.headers['x-own-key'], cookie } = exchange.request.headers;
        if (key === 'good' || cookie?.includes('own='))
          exchange.authenticateAs(user(key === 'good' ? 'keyholder' : 'cookie-owner'));
      };
      app = await startLogin(server, {
        adapter,
        controllers: [CachedController],
        security: {
          resourceServer: { jwt },
          filters: [{ use: { doFilter }, before: 'bearerToken' }],
          csrf: { trustedOrigins: ['https://admin.example'], credentialHeaders: ['X-Own-Key'] },
        },
        setup: (nest) => nest.use('/mounted', (_request, response) => response.writeHead(201).end()),
      });
      browser = await app.logIn();
    });

    it("goes by the browser's word on where a request comes from", async () => {
      const cases = [
        [SAME_ORIGIN, 'alice'],
        [{ ...SAME_ORIGIN, origin: 'null' }, 'alice'],
        [{ origin: app.url }, 'alice'],
        [{ origin: 'https://admin.example', 'sec-fetch-site': 'cross-site' }, 'alice'],
        [{}, MISSING],
        [CROSS_SITE, MISSING],
        [{ 'sec-fetch-site': 'same-site', origin: 'http://127.0.0.1:1' }, MISSING],
        [{ 'sec-fetch-site': 'cross-site', origin: app.url }, MISSING],
        [{ 'sec-fetch-site': 'none' }, MISSING],
        [{ origin: 'null' }, MISSING],
        [{ origin: app.url.replace('http:', 'https:') }, MISSING],
        [{ origin: 'https://admin.example.evil.example' }, MISSING],
      ];

      for (const [headers, outcome] of cases) expect([headers, await post(headers)]).toEqual([headers, outcome]);
      expect(app.log()).toContain('came with Origin "https://evil.example"');
    });

    it('checks every unsafe method, and what no controller serves', async () => {
      const statusOf = async (method, path) =>
        (await browser.request(app.url + path, { method, headers: CROSS_SITE })).status;

      for (const method of ['PUT', 'PATCH', 'DELETE']) expect(await statusOf(method, '/notes')).toBe(403);
      expect([await statusOf('GET', '/me'), await statusOf('POST', '/mounted')]).toEqual([200, 403]);
      expect(await post({ ...CROSS_SITE, 'x-csrf-token': await tokenOf(browser) }, undefined, '/mounted')).toBe(
        'passed',
      );
    });

    it('takes its own token in the form or a header, and no other', async () => {
      const [first, second, foreign] = [
        await tokenOf(browser),
        await tokenOf(browser),
        await tokenOf(await app.logIn('mallory')),
      ];

      expect(first).not.toBe(second);
      expect(await post(CROSS_SITE, { _csrf: first })).toBe('alice');
      expect(await post({ ...CROSS_SITE, 'x-csrf-token': second })).toBe('alice');
      expect(await post(CROSS_SITE, { _csrf: foreign })).toBe(INVALID);
      expect(await post(CROSS_SITE, { _csrf: 'é-' })).toBe(INVALID);
      expect(await post(CROSS_SITE, { '_csrf[a]': first })).toBe(MISSING);
      expect(await post(CROSS_SITE, {}, `/notes?_csrf=${first}`)).toBe(MISSING);
    });

    it('keeps a token in the cookie that axios and Angular read, and never trusts that cookie', async () => {
      const jar = browser.cookiesAt(app);
      const own = jar.get('XSRF-TOKEN');
      const planted = await tokenOf(await app.logIn('mallory'));

      expect(await post({ ...CROSS_SITE, 'x-xsrf-token': own })).toBe('alice');
      expect(await post(CROSS_SITE)).toBe(MISSING);
      jar.set('XSRF-TOKEN', planted);
      expect((await browser.request(`${app.url}/logo`)).headers['set-cookie']).toBeUndefined();
      const refused = await browser.request(`${app.url}/notes`, {
        method: 'POST',
        headers: CROSS_SITE,
        form: { _csrf: planted },
      });
      expect([outcomeOf(refused), refused.headers['set-cookie']]).toEqual([
        INVALID,
        [expect.stringMatching(/^XSRF-TOKEN=[\w-]+; Path=\/; SameSite=Lax$/)],
      ]);
    });

    it('refuses a token from before the login', async () => {
      const before = await tokenOf(browser);

      await browser.open(`${app.url}/oauth2/authorization/idp`);

      expect(await post(CROSS_SITE, { _csrf: before })).toBe(INVALID);
    });

    it('exempts a request that a header authenticates, and gives it its cookies back', async () => {
      const bearer = { ...CROSS_SITE, authorization: `Bearer ${await server.forge({ sub: 'api' })}` };

      expect(await post({ ...CROSS_SITE, 'x-api-key': 'good' })).toBe('keyholder');
      expect(await post({ ...CROSS_SITE, 'x-own-key': 'good' })).toBe('keyholder');
      const { body } = await browser.request(`${app.url}/notes`, {
        method: 'POST',
        headers: bearer,
        form: { text: 'x'.repeat(70_000) },
      });
      expect([body.name, body.cookie]).toEqual(['api', browser.cookieHeader(app)]);
    });

    it('does not report a logout that it has not made', async () => {
      expect(await post({ ...CROSS_SITE, 'x-api-key': 'good' }, undefined, '/logout')).toBe(MISSING);
    });

    it('lets no cookie authenticate a request that only carries such a header', async () => {
      browser.cookiesAt(app).set('own', '1');

      expect(await post(SAME_ORIGIN)).toBe('cookie-owner');
      for (const header of [{ 'x-api-key': 'junk' }, { authorization: 'Other junk' }, {}])
        expect(await post({ ...CROSS_SITE, ...header })).toBe(MISSING);
      expect(await post({ ...CROSS_SITE, 'x-api-key': 'junk' }, undefined, '/feedback')).toBe(MISSING);
    });

    it('exempts a caller that is no browser, and gives an anonymous browser a token without a session', async () => {
      expect(outcomeOf(await app.post('/feedback'))).toBe('passed');
      browser = newBrowser();
      expect(await post({ origin: 'https://evil.example' }, undefined, '/feedback')).toBe(MISSING);
      expect(await post({ 'sec-fetch-site': 'cross-site' }, undefined, '/notes')).toBe(MISSING);
      const foreign = await tokenOf(newBrowser());
      expect(await post(CROSS_SITE, { _csrf: foreign }, '/feedback')).toBe(INVALID);

      const response = await browser.call(`${app.url}/csrf`);

      expect(response.body).toMatchObject({ parameterName: '_csrf', headerName: 'X-CSRF-TOKEN' });
      expect([
        response.headers['cache-control'],
        (await browser.call(`${app.url}/csrf`)).headers['cache-control'],
      ]).toEqual(['no-store', 'no-store']);
      expect(await post(CROSS_SITE, { _csrf: response.body.token }, '/feedback')).toBe('passed');
    });
  });

  it('does not exempt credentials that a browser remembers', async () => {
    const doFilter = (exchange) => exchange.authenticateAs(user('remembered'));
    const app = await startApp(
      adapter,
      { csrf: true, filters: [{ use: { doFilter }, at: 'httpBasic' }] },
      { controllers: [SiteController] },
    );
    const post = async (authorization) =>
      outcomeOf(await app.post('/notes', { headers: { ...CROSS_SITE, authorization } }));

    expect([await post('Basic YTpi'), await post('Negotiate abc'), await post('Token abc')]).toEqual([
      MISSING,
      MISSING,
      'remembered',
    ]);
  });

  it('is off by option, and on a bearer-only chain, where asking for a token is a fault', async () => {
    const off = await startLogin(server, { adapter, security: { csrf: false } });
    const api = await startApp(adapter, { resourceServer: { jwt } }, { controllers: [SiteController] });

    expect(
      outcomeOf(await (await off.logIn()).request(`${off.url}/notes`, { method: 'POST', headers: CROSS_SITE })),
    ).toBe('alice');
    expect(outcomeOf(await api.post('/feedback', { headers: CROSS_SITE }))).toBe('passed');
    expect(outcomeOf(await api.get('/csrf'))).toBe('500 csrf_not_enabled');
  });

  it('lets a session win over a token in a cookie', async () => {
    const app = await startLogin(server, {
      adapter,
      security: { resourceServer: { jwt, bearerToken: { cookieName: 'access' } } },
    });
    const browser = newBrowser();
    browser.cookiesAt(app).set('access', 'expired');

    expect((await browser.open(`${app.url}/oauth2/authorization/idp`)).text).toBe('Hello alice');
  });

  describe('with a bearer token in a cookie', () => {
    let app, browser;
    const post = async (headers, path = '/notes') =>
      outcomeOf(await browser.call(app.url + path, { method: 'POST', headers }));
    beforeEach(async () => {
      const resourceServer = { jwt, bearerToken: { cookieName: 'access', headerName: 'X-Token' } };
      app = await startApp(adapter, { resourceServer, logout: true }, { controllers: [SiteController] });
      app.url = `http://127.0.0.1:${app.port}`;
      browser = newBrowser();
      browser.cookiesAt(app).set('access', await server.forge());
    });

    it('is on, with no session', async () => {
      expect((await browser.call(`${app.url}/me`)).body.name).toBe('alice');

      expect([
        await post(CROSS_SITE),
        await post({ ...CROSS_SITE, 'x-api-key': 'junk' }),
        await post(SAME_ORIGIN),
      ]).toEqual([MISSING, MISSING, 'alice']);
      expect(await post({ ...CROSS_SITE, 'x-xsrf-token': browser.cookiesAt(app).get('XSRF-TOKEN') })).toBe('alice');
      expect(browser.cookieHeader(app)).not.toContain('SESSION');
    });

    it('lets other credentials win over the cookie', async () => {
      expect(await post({ ...CROSS_SITE, 'x-token': await server.forge({ sub: 'api' }) })).toBe('api');
      expect(await post({ ...SAME_ORIGIN, authorization: 'Basic YTpi' })).toBe('401 authentication_required');
    });

    it('refuses a bad one, which logout still removes', async () => {
      browser.cookiesAt(app).set('access', 'a%20b');

      expect(await post(SAME_ORIGIN)).toBe('401 bearer_token_malformed');
      expect((await browser.call(`${app.url}/logout`, { method: 'POST', headers: SAME_ORIGIN })).status).toBe(204);
      expect(await post(SAME_ORIGIN)).toBe('401 authentication_required');
    });
  });

  if (nestMajor >= 12) {
    it("coexists with Nest's own CSRF check and security headers, even for a posted callback", async () => {
      const setup = (nest) => (nest.enableCsrfProtection(), nest.useSecurityHeaders());
      const app = await startLogin(server, { adapter, setup, registration: { responseMode: 'form_post' } });
      const browser = newBrowser();
      const { action, form } = formIn(await browser.open(`${app.url}/me`));

      const page = await browser.open(action, { method: 'POST', form, headers: CROSS_SITE });

      expect([page.body.name, page.headers['referrer-policy']]).toEqual(['alice', 'no-referrer']);
      const token = (await browser.call(`${app.url}/csrf`)).body.token;
      const post = async (headers, path = '/notes') =>
        (await browser.call(app.url + path, { method: 'POST', headers })).status;
      expect([await post(SAME_ORIGIN), await post({}), await post({ ...CROSS_SITE, 'x-csrf-token': token })]).toEqual([
        201, 403, 403,
      ]);
      expect(await post({ ...CROSS_SITE, 'x-csrf-token': token }, '/login/oauth2/code/idp/more')).toBe(403);
      expect((await app.get('/login')).headers['content-security-policy']).toMatch(/^default-src 'none'/);
    });
  }
});
