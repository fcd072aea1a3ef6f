import { DisabledException } from 'nest-security';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { allowCallbacks } from '../support/client-app.js';
import { SAME_ORIGIN, startLogin, tampering } from '../support/login-app.js';
import { OPENID } from '../support/stand-in.js';

const server = await sharedAuthorizationServer();

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) => startLogin(server, { adapter, ...options });
  async function attempt(app) {
    const browser = newBrowser();
    return [(await browser.open(`${app.url}/me`)).status, await app.isLoggedIn(browser)];
  }

  it.each([
    ['ann', [200, true]],
    ['', [503, false]],
  ])('a user service that gives the name %j ends in %j', async (name, outcome) => {
    expect(await attempt(await start({ login: { userService: () => ({ name }) } }))).toEqual(outcome);
  });

  it("a failure handler gets the user service's own exception", async () => {
    const [refusal, seen] = [new DisabledException(), []];
    const failureHandler = (_, exception) => void seen.push(exception);

    await attempt(await start({ login: { userService: () => Promise.reject(refusal), failureHandler } }));

    expect(seen[0]).toBe(refusal);
  });

  it("a success handler's error is no refusal, and is logged as it is", async () => {
    const app = await start({ login: { successHandler: () => Promise.reject(new Error('The audit log is down.')) } });

    expect(await attempt(app)).toEqual([500, false]);
    expect(app.log()).toContain('The audit log is down.');
  });

  it("a repository's registration takes no ID token without an issuer to check it against", async () => {
    const client = await server.addClient();
    const at = (path) => server.issuer + path;
    const provider = { authorizationUri: at('/auth'), tokenUri: at('/token'), jwkSetUri: at('/jwks') };
    const registrations = { findByRegistrationId: () => ({ ...client, scope: ['openid'], provider }) };
    const app = await start({ client: { registrations }, login: { registrations: ['idp'] } });
    await allowCallbacks(client, app);

    expect(await attempt(app)).toEqual([503, false]);
    expect(app.log()).toContain('Set oauth2Client.registrations.idp.provider.issuerUri.');

    provider.issuerUri = server.issuer;
    expect(await attempt(app)).toEqual([200, true]);
  });

  it('a provider with no logout endpoint is no failure of providerLogout', async () => {
    const providerHttp = tampering({ [OPENID]: (metadata) => ({ ...metadata, end_session_endpoint: undefined }) });
    const app = await start({ login: { providerLogout: true }, security: { providerHttp } });
    const browser = await app.logIn();

    const { location } = await browser.request(`${app.url}/logout`, { method: 'POST', headers: SAME_ORIGIN });

    expect([location, app.log()]).toEqual([`${app.url}/login?logout`, '']);
  });
});
