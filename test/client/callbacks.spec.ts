import { Authentication } from 'nest-security';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { startLinking } from '../support/client-app.js';

const server = await sharedAuthorizationServer();

describe.each(adapters)('a callback on %s', (adapter) => {
  it.each([
    ['https://one.example', [302, undefined]],
    ['https://other.example', [400, 'principal_changed']],
  ])('works for the user who started it, and not for a namesake: %s', async (issuer, answer) => {
    const doFilter = (exchange) =>
      exchange.authenticateAs(
        new Authentication({ name: 'alice', issuer: exchange.request.headers['x-issuer'], authenticated: true }),
      );
    const app = await startLinking(server, {
      adapter,
      security: { filters: [{ before: 'bearerToken', use: { doFilter } }] },
    });
    const browser = newBrowser();
    const callback = await browser.callbackOf(`${app.url}/calendar`, {
      headers: { 'x-issuer': 'https://one.example' },
    });

    const { status, body } = await browser.request(callback.href, { headers: { 'x-issuer': issuer } });

    expect([status, body?.code]).toEqual(answer);
  });

  it('may name an issuer if the registration knows of none', async () => {
    const provider = { authorizationUri: `${server.issuer}/auth`, tokenUri: `${server.issuer}/token` };
    const app = await startLinking(server, { adapter, registration: { provider } });
    const browser = newBrowser();

    const callback = await browser.callbackOf(`${app.url}/calendar`);

    expect([callback.searchParams.get('iss'), (await browser.open(callback.href)).status]).toEqual([
      server.issuer,
      200,
    ]);
  });

  it.each(['/login/oauth2/code/idp/back', '/linked/oauth2/code/idp'])(
    'is served at %s, which only resembles the usual path',
    async (path) => {
      const app = await startLinking(server, { adapter, registration: { redirectUri: `{baseUrl}${path}` } });
      await app.client.update({ redirect_uris: [app.url + path] });

      const { status, url } = await newBrowser().open(`${app.url}/calendar`);

      expect([status, url]).toEqual([200, `${app.url}/calendar`]);
    },
  );
});
