import { userInfoIntrospector } from 'nest-security';
import { newBrowser } from '../support/browser.js';
import { LinkedController, startClient } from '../support/client-app.js';
import { startLogin } from '../support/login-app.js';
import { startApi, startServer } from '../support/messages.js';
import { OPENID } from '../support/stand-in.js';

// Each use starts an application, and adds `attempt`: a request that gets 200 while the provider is well.

async function jwt(server, adapter, security) {
  const api = await startApi(adapter, { issuerUri: server.issuer }, { security });
  return { ...api, attempt: () => api.me(server.forge()) };
}

async function opaqueToken(server, adapter, security) {
  const { clientId, clientSecret } = await server.addClient();
  const options = { issuerUri: server.issuer, clientId, clientSecret, audiences: 'any' };
  const api = await startServer(
    adapter,
    { opaqueToken: { ...options, introspector: userInfoIntrospector } },
    { security },
  );

  async function mint() {
    const { Grant, AccessToken, Client } = server.oidc;
    const grant = new Grant({ accountId: 'alice', clientId });
    grant.addOIDCScope('openid');
    const [grantId, client] = [await grant.save(), await Client.find(clientId)];
    return new AccessToken({ accountId: 'alice', scope: 'openid', grantId, client }).save();
  }
  return { ...api, attempt: () => api.me(mint()) };
}

async function clientCredentials(server, adapter, security) {
  const registration = { ...(await server.addClient()), authorizationGrantType: 'client_credentials' };
  const app = await startClient(registration, { adapter, security, controllers: [LinkedController] });
  return { ...app, attempt: () => app.get('/calendar') };
}

async function login(server, adapter, security) {
  const app = await startLogin(server, { adapter, security });
  async function attempt() {
    const browser = newBrowser();
    const page = await browser.open(`${app.url}/me`, { until: (url) => url.includes('/login?error=') });
    expect(await app.isLoggedIn(browser)).toBe(page.status === 200);
    return page;
  }
  return { ...app, attempt };
}

export const USES = { jwt, opaqueToken, clientCredentials, login };

/** Each kind of call to a provider, with each use that makes it. */
export const CALLS = [
  ['discovery', OPENID, ['jwt', 'opaqueToken', 'login']],
  ['keys', '/jwks', ['jwt', 'login']],
  ['introspection', '/token/introspection', ['opaqueToken']],
  ['token', '/token', ['clientCredentials', 'login']],
  ['UserInfo', '/me', ['opaqueToken', 'login']],
].flatMap(([call, path, uses]) => uses.map((use) => ({ call, path, use })));

/** Has `answer` take one path of the provider, and counts the calls: all, and those that the caller still holds open. */
export function breakPath(server, path, answer) {
  const fault = { calls: 0, open: 0, mend: () => void (server.outage = undefined) };
  server.outage = (request, response) => {
    if (request.url !== path) return false;
    fault.calls++;
    fault.open++;
    response.on('close', () => fault.open--);
    answer(response, request);
    return true;
  };
  return fault;
}
