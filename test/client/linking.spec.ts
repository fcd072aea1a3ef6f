import { ValidationPipe, VersioningType } from '@nestjs/common';
import { adapters, AlwaysOkFilter, as, trustHeader } from '../support/app.js';
import { NAVIGATION, newBrowser } from '../support/browser.js';
import { LinkedController, startLinking } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { OPENID, startStandIn } from '../support/stand-in.js';
import { ManualController, ownerOf, server } from './linking-site.js';

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) =>
    startLinking(server, { adapter, controllers: [LinkedController, ManualController], ...options });
  const statusAndCode = ({ status, body }) => [status, body.code];

  it('links the account of a user who is signed in another way, and comes back to the page', async () => {
    const app = await start();

    const page = await newBrowser('alice-at-idp').open(`${app.url}/calendar?week=3`, as('alice'));

    expect([page.url, page.body.principalName, await ownerOf(page)]).toEqual([
      `${app.url}/calendar?week=3`,
      'alice',
      'alice-at-idp',
    ]);
    expect(page.headers['set-cookie']).toBeUndefined();
    expect((await app.get('/calendar', as('alice'))).body.token).toBe(page.body.token);
    expect(await app.token({ principal: 'alice' })).toBe(page.body.token);
    expect(statusAndCode(await app.get('/calendar', as('bob')))).toEqual([401, 'client_authorization_required']);
    expect((await app.failure({ principal: { name: 'alice', issuer: 'https://other.example' } })).status).toBe(401);
  });

  it("keeps an anonymous visitor's client in a session, which starts only then", async () => {
    const app = await start({ metadata: { token_endpoint_auth_method: 'none' } });
    const [browser, other] = [newBrowser('visitor'), newBrowser('other')];
    const callback = await browser.callbackOf(`${app.url}/calendar`);
    expect(browser.cookiesAt(app).has('SECURITY_SESSION')).toBe(false);

    const page = await browser.open(callback.href);

    expect(await ownerOf(page)).toBe('visitor');
    expect((await browser.call(`${app.url}/calendar`)).body.token).toBe(page.body.token);
    expect((await other.call(`${app.url}/calendar`)).status).toBe(401);
    expect(await ownerOf(await other.open(`${app.url}/calendar`))).toBe('other');
    expect((await app.failure()).code).toBe('client_authorization_required');
  });

  it('redirects only where that can help: a page navigation, for its own caller', async () => {
    const app = await start({ setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) });
    const sessionless = await start({ security: { session: false } });
    const nameless = await start({
      security: {
        filters: [
          { ...trustHeader, use: { doFilter: (exchange) => exchange.authenticateAs({ authenticated: true }) } },
        ],
      },
    });
    const page = { headers: { ...NAVIGATION, ...as('alice').headers } };

    expect(await app.status('/calendar', page)).toBe(302);
    expect(await app.status('/calendar', { headers: { accept: 'text/html,*/*' } })).toBe(302);
    expect(await app.status('/calendar', { headers: { accept: 'application/json, text/plain, */*' } })).toBe(401);
    expect(await app.status('/calendar', { headers: { accept: 'text/html', 'sec-fetch-dest': 'empty' } })).toBe(401);
    expect(
      await app.status('/calendar', { headers: { accept: 'text/html', 'x-requested-with': 'XMLHttpRequest' } }),
    ).toBe(401);
    expect(await app.status('/of-bob', page)).toBe(401);
    expect(await nameless.status('/calendar', page)).toBe(401);
    expect([
      await sessionless.status('/calendar', page),
      await sessionless.status('/calendar', { headers: NAVIGATION }),
    ]).toEqual([302, 401]);
    expect(await sessionless.status('/oauth2/authorization/idp')).toBe(401);
  });

  it('sends a page that never gets to keep its token to the provider once', async () => {
    const app = await start();
    const browser = newBrowser();

    const pages = [await browser.open(`${app.url}/thrown`), await browser.open(`${app.url}/thrown`)];

    expect([...pages.map(({ status }) => status), server.tokenRequests.length]).toEqual([401, 401, 2]);
  });

  it("links a guard's user from a handler, and does not take them for anonymous at the endpoint", async () => {
    const canActivate = (context) => {
      const request = context.switchToHttp().getRequest();
      request.user = JSON.parse(request.headers['x-account']);
      return true;
    };
    const app = await start({ security: { filters: [{ use: { canActivate }, before: 'bearerToken' }] } });
    const being = (account) => ({ headers: { 'x-account': JSON.stringify(account) } });

    expect((await newBrowser().open(`${app.url}/calendar`, being({ id: 7, name: 'John' }))).body.principalName).toBe(
      '7',
    );
    expect((await newBrowser().open(`${app.url}/calendar`, being({ name: 'John' }))).status).toBe(401);
    expect(await app.status('/oauth2/authorization/idp', being({ id: 7 }))).toBe(401);
  });

  it('is unharmed by a global prefix, versioning and a ValidationPipe', async () => {
    const pipe = new ValidationPipe({ transform: true, whitelist: true, validateCustomDecorators: true });
    const setup = (nest) =>
      nest
        .setGlobalPrefix('api')
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' })
        .useGlobalPipes(pipe);
    const app = await start({ setup });

    expect(await ownerOf(await newBrowser().open(`${app.url}/api/v1/calendar`))).toBe('alice');
  });

  describe('the callback', () => {
    let app, browser, callback;
    beforeEach(async () => {
      app = await start();
      browser = newBrowser();
      callback = await browser.callbackOf(`${app.url}/calendar`, as('alice'));
    });
    const come = async (url = callback, by = browser, who = 'alice') =>
      statusAndCode(await by.request(String(url), as(who)));
    const NOT_FOUND = [400, 'authorization_request_not_found'];

    it('works once, even if the cookie is sent again', async () => {
      const cookie = browser.cookieHeader(app);

      expect(await come()).toEqual([302, undefined]);
      expect(browser.cookieHeader(app)).not.toContain('STATE');
      expect(statusAndCode(await app.get(callback.pathname + callback.search, { headers: { cookie } }))).toEqual(
        NOT_FOUND,
      );
      expect(server.tokenRequests).toHaveLength(1);
    });

    it('works only in the browser that started it, which another cannot spoil', async () => {
      const other = newBrowser();
      await other.callbackOf(`${app.url}/calendar`, as('alice'));
      const [[name], [, value]] = [...browser.cookiesAt(app), ...other.cookiesAt(app)];

      expect(await come(callback, other)).toEqual(NOT_FOUND);
      other.cookiesAt(app).set(name, value);
      expect(await come(callback, other)).toEqual(NOT_FOUND);
      expect(server.tokenRequests).toEqual([]);
      expect(await come()).toEqual([302, undefined]);
    });

    it('works only for a time', async () => {
      takeClock()(901);

      expect(await come()).toEqual(NOT_FOUND);
    });

    it('works only for the user who started it', async () => {
      expect(await come(callback, browser, 'bob')).toEqual([400, 'principal_changed']);
      expect(server.tokenRequests).toEqual([]);
    });

    it('links the user who started it when it does not show them', async () => {
      await browser.request(callback.href);

      expect([await app.status('/calendar', as('alice')), (await browser.call(`${app.url}/calendar`)).status]).toEqual([
        200, 401,
      ]);
    });

    it.each([
      ['a wrong state', (query) => query.set('state', 'wrong'), NOT_FOUND],
      ['no state', (query) => query.delete('state'), NOT_FOUND],
      ['another issuer', (query) => query.set('iss', 'https://other.example'), [400, 'invalid_issuer']],
      ['no issuer, though one was promised', (query) => query.delete('iss'), [400, 'invalid_issuer']],
      ['two codes', (query) => query.append('code', 'second'), [400, 'invalid_request']],
      ['no code', (query) => query.delete('code'), [400, 'invalid_request']],
      ['an error beside the code', (query) => query.set('error', 'login_required'), [400, 'login_required']],
      ['an error that is no code', (query) => query.set('error', '<b>'), [400, 'invalid_request']],
      ['a wrong code', (query) => query.set('code', 'wrong'), [502, 'invalid_grant']],
    ])('with %s links nothing', async (_, change, answer) => {
      change(callback.searchParams);

      expect(await come()).toEqual(answer);
      expect(await app.status('/calendar', as('alice'))).toBe(401);
    });

    it("at another registration's path links nothing", async () => {
      callback.pathname = '/authorize/oauth2/code/other';

      expect(await come()).toEqual([400, 'invalid_redirect_uri']);
    });
  });

  it("tells of the user's refusal by its code and the registration, and does not go round again", async () => {
    const app = await start();

    const page = await newBrowser('nobody').open(`${app.url}/calendar`);

    expect(statusAndCode(page)).toEqual([400, 'access_denied']);
    expect(page.body.message).toContain('"idp"');
  });

  it('answers 404 for an id that is unknown, or has no browser flow', async () => {
    const machine = { ...(await server.addClient()), authorizationGrantType: 'client_credentials' };
    const idp = await server.addClient();
    const app = await start({ client: { registrations: { idp, machine } } });
    const paths = ['authorization/nope', 'authorization/machine', 'authorization/constructor'].map(
      (path) => `/oauth2/${path}`,
    );

    for (const path of [...paths, '/login/oauth2/code/nope?state=a&code=b'])
      expect(statusAndCode(await app.get(path))).toEqual([404, 'client_registration_not_found']);
  });

  it('works from explicit URLs, with no discovery', async () => {
    const provider = {
      issuerUri: server.issuer,
      authorizationUri: `${server.issuer}/auth?tenant=a`,
      tokenUri: `${server.issuer}/token`,
    };
    const app = await start({ registration: { provider } });

    const page = await newBrowser().open(`${app.url}/calendar`);

    expect([await ownerOf(page), page.visited[1].includes('?tenant=a&'), server.paths.includes(OPENID)]).toEqual([
      'alice',
      true,
      false,
    ]);
  });

  it.each([
    ['is down', () => undefined, 'provider_unreachable'],
    [
      'names a script as its endpoint',
      (issuer) => ({ issuer, authorization_endpoint: 'javascript:alert(1)' }),
      'provider_reply_invalid',
    ],
  ])('answers 503 if the provider %s', async (_, documentOf, code) => {
    const standIn = await startStandIn((url) => ({ [OPENID]: documentOf(url) }));
    const app = await start({ registration: { provider: { issuerUri: standIn.url } } });

    expect(statusAndCode(await newBrowser().request(`${app.url}/calendar`))).toEqual([503, code]);
    expect(app.log()).toContain(`[${code}] The registration "idp" failed`);
  });

  it('leaves a bearer-only chain without sessions and CSRF checks', async () => {
    const chains = [{ securityMatcher: '/calendar', filters: [trustHeader] }, { filters: [trustHeader] }];
    const app = await startLinking(server, { adapter, security: { chains } });
    const crossSite = { headers: { origin: 'https://evil.example', ...as('alice').headers } };

    expect(await ownerOf(await newBrowser().open(`${app.url}/calendar`, as('alice')))).toBe('alice');
    expect((await newBrowser().request(`${app.url}/calendar`)).status).toBe(401);
    expect([(await app.post('/calendar', crossSite)).status, (await app.post('/', crossSite)).status]).toEqual([
      404, 403,
    ]);
  });
});
