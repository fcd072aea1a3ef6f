import { AuthorizationRequestRepository } from 'nest-security';
import { adapters, as } from '../support/app.js';
import { formIn, NAVIGATION, newBrowser } from '../support/browser.js';
import { LinkedController, startLinking } from '../support/client-app.js';
import { ManualController, ownerOf, server } from './linking-site.js';

const queryOf = ({ headers }) => Object.fromEntries(new URL(headers.location).searchParams);

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) =>
    startLinking(server, { adapter, controllers: [LinkedController, ManualController], ...options });

  it('sends PKCE and a new state each time, and lets no parameter steer scope or action', async () => {
    const app = await start();
    const request = () => app.get('/oauth2/authorization/idp?scope=write&action=x&redirect_uri=/x');

    const [first, second] = [queryOf(await request()), queryOf(await request())];

    expect(first).toEqual({
      response_type: 'code',
      client_id: app.client.clientId,
      scope: 'read',
      redirect_uri: `${app.url}/login/oauth2/code/idp`,
      state: expect.stringMatching(/^[\w-]{43}$/),
      code_challenge: expect.stringMatching(/^[\w-]{43}$/),
      code_challenge_method: 'S256',
    });
    expect([second.state === first.state, second.code_challenge === first.code_challenge]).toEqual([false, false]);
    expect(queryOf(await app.get('/thrown', { headers: NAVIGATION })).redirect_uri).toBe(
      `${app.url}/authorize/oauth2/code/idp`,
    );
  });

  it("asks for the call's own scopes, and keeps that token apart", async () => {
    const app = await start();

    const page = await newBrowser().open(`${app.url}/write`, as('alice'));

    expect(page.body.scopes).toEqual(['write']);
    expect(await app.status('/calendar', as('alice'))).toBe(401);
  });

  it('keeps several requests of a browser, and drops the oldest beyond the cap', async () => {
    const app = await start({ security: { limits: { pendingLoginsPerBrowser: 2 } } });
    const browser = newBrowser();
    const callbacks = [await browser.callbackOf(`${app.url}/calendar?tab=1`)];
    const [oldest] = browser.cookiesAt(app);
    for (const tab of [2, 3]) callbacks.push(await browser.callbackOf(`${app.url}/calendar?tab=${tab}`));
    expect(browser.cookiesAt(app).size).toBe(2);
    browser.cookiesAt(app).set(...oldest);

    const pages = [];
    for (const { href } of callbacks) pages.push(await browser.open(href));

    expect(pages.map(({ status, url }) => [status, new URL(url).searchParams.get('tab')])).toEqual([
      [400, null],
      [200, '2'],
      [200, '3'],
    ]);
  });

  it.each([
    ['/calendar?a=1', '/calendar?a=1'],
    ['//evil.example', '/'],
    ['/\\evil.example', '/'],
    ['/\t/evil.example', '/'],
    ['https://evil.example', '/'],
  ])('after continue=%j lands on %s', async (target, landing) => {
    const app = await start();
    const browser = newBrowser();
    const callback = await browser.callbackOf(
      `${app.url}/oauth2/authorization/idp?continue=${encodeURIComponent(target)}`,
    );

    expect((await browser.request(callback.href)).headers.location).toBe(landing);
  });

  describe('the redirect URI', () => {
    const redirectUri = '{baseScheme}://{baseHost}{basePort}{basePath}/cb/{registrationId}/{action}?base={baseUrl}';
    const forwarded = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'app.example:8443' };
    const sentBy = async (security, headers) => {
      const app = await start({ registration: { redirectUri }, security });
      return queryOf(await app.get('/oauth2/authorization/idp', { headers })).redirect_uri.replaceAll(app.url, 'LOCAL');
    };

    it('goes by baseUrl, or by a trusted proxy, and by no other forwarded header', async () => {
      expect(await sentBy({}, forwarded)).toBe('LOCAL/cb/idp/login?base=LOCAL');
      expect(await sentBy({ trustedProxies: ['127.0.0.1'] }, forwarded)).toBe(
        'https://app.example:8443/cb/idp/login?base=https://app.example:8443',
      );
      expect(await sentBy({ baseUrl: 'https://app.example/shop/' }, { host: 'evil.example' })).toBe(
        'https://app.example/shop/cb/idp/login?base=https://app.example/shop',
      );
    });

    it('is served at its own path, and keeps its query at the token endpoint', async () => {
      const app = await start({ registration: { redirectUri: '{baseUrl}/linked?from=idp' } });
      await app.client.update({ redirect_uris: [`${app.url}/linked?from=idp`] });

      expect(await ownerOf(await newBrowser().open(`${app.url}/calendar`))).toBe('alice');
    });

    it('and the page to come back to are under the path of baseUrl', async () => {
      const app = await start({ security: { baseUrl: 'https://app.example/shop' } });
      await app.client.update({ redirect_uris: ['https://app.example/shop/authorize/oauth2/code/idp'] });
      const browser = newBrowser();
      const { location } = await browser.open(`${app.url}/calendar`, { until: (next) => next.startsWith('https:') });

      const back = await browser.request(location.replace('https://app.example/shop', app.url));

      expect(back.headers.location).toBe('/shop/calendar');
    });
  });

  it('takes parameters from the registration and a customizer, which cannot undo the defences', async () => {
    const app = await start({
      registration: {
        audience: 'orders',
        authorizationParameters: ({ request }) => ({ login_hint: request.query.get('hint'), state: 'fixed' }),
      },
      client: {
        authorizationPath: '/connect/{registrationId}',
        authorizationRequestCustomizer(parameters, { clientRegistration }) {
          parameters.set('ui', clientRegistration.clientName);
          parameters.set('code_challenge_method', 'plain');
          parameters.set('response_type', 'token');
        },
      },
    });

    const response = await app.get('/connect/idp?hint=a%26b+c');

    expect(queryOf(response)).toMatchObject({
      audience: 'orders',
      login_hint: 'a&b c',
      ui: 'idp',
      code_challenge_method: 'S256',
      response_type: 'code',
    });
    expect(queryOf(response).state).not.toBe('fixed');
    expect(response.headers.location).toContain('login_hint=a%26b%20c');
  });

  it("uses the application's own AuthorizationRequestRepository, and still checks the state", async () => {
    const saved = [];
    const useValue = {
      saveAuthorizationRequest: (request) => void saved.push(JSON.stringify(request)),
      removeAuthorizationRequest: () => JSON.parse(saved.at(-1)),
    };
    const app = await start({ providers: [{ provide: AuthorizationRequestRepository, useValue }] });
    const browser = newBrowser();
    const callback = await browser.callbackOf(`${app.url}/calendar`);

    expect(browser.cookieHeader(app)).toBe('');
    expect((await browser.request(callback.href.replace('state=', 'state=x'))).status).toBe(400);
    expect(await ownerOf(await browser.open(callback.href))).toBe('alice');
  });

  it('pushes the request to the provider, by option', async () => {
    const app = await start({
      registration: { pushedAuthorizationRequests: true },
      metadata: { require_pushed_authorization_requests: true },
    });

    const page = await newBrowser().open(`${app.url}/calendar`);

    expect([...new URL(page.visited[1]).searchParams.keys()]).toEqual(['client_id', 'request_uri']);
    expect(await ownerOf(page)).toBe('alice');
  });

  it('takes a posted answer from another site, with a cookie that comes along, and with no body parser', async () => {
    const app = await start({
      registration: { authorizationParameters: { response_mode: 'form_post' } },
      appOptions: { bodyParser: false },
    });
    const browser = newBrowser();
    const first = await browser.request(`${app.url}/calendar`);
    const { action, form } = formIn(await browser.open(first.location));

    const page = await browser.open(action, {
      method: 'POST',
      form,
      headers: { origin: server.issuer, 'sec-fetch-site': 'cross-site' },
    });

    expect(first.headers['set-cookie']).toEqual([
      expect.stringMatching(/; Max-Age=900; Path=\/; HttpOnly; Secure; SameSite=None$/),
    ]);
    expect(await ownerOf(page)).toBe('alice');
  });
});
