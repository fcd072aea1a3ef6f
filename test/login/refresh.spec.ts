import { Controller, Get } from '@nestjs/common';
import { decodeJwt } from 'jose';
import { OAuth2AuthorizedClientManager } from 'nest-security';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { allowCallbacks } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { startLogin, tampering } from '../support/login-app.js';

const server = await sharedAuthorizationServer();

@Controller()
class WiderScopeController {
  constructor(private readonly manager: OAuth2AuthorizedClientManager) {}

  @Get('wider')
  async wider() {
    await this.manager.authorize({ clientRegistrationId: 'idp', attributes: { scope: ['openid', 'write'] } });
  }
}

describe.each(adapters)('on %s, a refresh', (adapter) => {
  const start = (options) => startLogin(server, { adapter, ...options });

  it("of tokens that are not the login's leaves the user as they were", async () => {
    const advance = takeClock();
    const app = await start({ controllers: [WiderScopeController] });
    const browser = await app.logIn();
    await browser.open(`${app.url}/wider`);
    advance(600);

    expect((await browser.call(`${app.url}/wider`)).status).toBe(200);

    expect(server.tokenRequests.at(-1)).toMatchObject({
      grant_type: 'refresh_token',
      reply: { id_token: expect.any(String) },
    });
    expect((await browser.call(`${app.url}/me`)).body).toEqual(browser.me);
  });

  it("of the user's tokens leaves their session through another registration", async () => {
    const advance = takeClock();
    const [idp, other] = [await server.addClient(), await server.addClient()];
    const app = await start({ client: { registrations: { idp: { ...idp, loginTokensPer: 'user' }, other } } });
    await allowCallbacks(idp, app);
    await allowCallbacks(other, app, { id: 'other' });
    const [here, there] = [await app.logIn(), await app.logIn('alice', 'other')];
    advance(600);

    expect([(await here.call(`${app.url}/token`)).status, server.grantsAsked().at(-1)]).toEqual([200, 'refresh_token']);
    expect((await there.call(`${app.url}/me`)).body).toEqual(there.me);
  });

  it.each([
    ['north', 200],
    ['south', 401],
  ])('of a login at the tenant north, with an ID token for the same sub at %s, gives %d', async (tenant, status) => {
    const advance = takeClock();
    const at = (path) => server.issuer + path;
    const provider = {
      issuerUri: at('/{tenantid}'),
      allowedTenants: 'any',
      authorizationUri: at('/auth'),
      tokenUri: at('/token'),
      jwkSetUri: at('/jwks'),
    };
    const asTenant = async (reply, form) => {
      const tid = form.get('grant_type') === 'refresh_token' ? tenant : 'north';
      return { ...reply, id_token: await server.forge({ ...decodeJwt(reply.id_token), iss: at(`/${tid}`), tid }) };
    };
    const app = await start({
      registration: { provider },
      security: { providerHttp: tampering({ '/token': asTenant }) },
    });
    const browser = newBrowser();
    const callback = await browser.callbackOf(`${app.url}/me`);
    // The real provider has no tenants, and names itself.
    callback.searchParams.delete('iss');
    expect((await browser.open(callback.href)).body.issuer).toBe(at('/north'));
    advance(600);

    expect([(await browser.call(`${app.url}/token`)).status, await app.isLoggedIn(browser)]).toEqual([
      status,
      status === 200,
    ]);
  });
});
