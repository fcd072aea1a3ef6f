import { HASH, PASSWORD, passwordEncoder } from '../support/accounts.js';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { takeClock } from '../support/clock.js';
import { SAME_ORIGIN, startLogin, tampering } from '../support/login-app.js';
import { startStandIn } from '../support/stand-in.js';

const server = await sharedAuthorizationServer();
const POST = { method: 'POST', headers: SAME_ORIGIN };

describe.each(adapters)('on %s', (adapter) => {
  describe('a login by plain OAuth2', () => {
    async function start({ registration, ...options } = {}) {
      const { url } = await startStandIn(() => ({ '/user': { sub: 'octocat' } }));
      const provider = { issuerUri: server.issuer, userInfoUri: `${url}/user` };
      return startLogin(server, { adapter, registration: { provider, scope: ['read'], ...registration }, ...options });
    }

    it('asks UserInfo even with a token for a resource, since nothing else names the user', async () => {
      const app = await start({ registration: { resource: 'urn:api' } });

      expect((await app.logIn()).me.name).toBe('octocat');
    });

    it('is not sent to step up, which no ID token would prove', async () => {
      const app = await start();
      const browser = await app.logIn();

      expect((await browser.request(`${app.url}/vault`)).status).toBe(403);
    });

    it('takes no notice of an ID token that comes with a refresh', async () => {
      const advance = takeClock();
      const providerHttp = tampering({ '/token': (reply) => ({ ...reply, id_token: 'unasked' }) });
      const app = await start({ security: { providerHttp } });
      const browser = await app.logIn();
      advance(600);

      expect([(await browser.call(`${app.url}/token`)).status, await app.isLoggedIn(browser)]).toEqual([200, true]);
      expect([server.grantsAsked(), app.log()]).toEqual([['authorization_code', 'refresh_token'], '']);
    });
  });

  it.each(['providerLogout', 'revokeTokensAtLogout'])(
    '%s has nothing to do for a user who logged in by password',
    async (option) => {
      const userDetailsService = { loadUserByUsername: async (username) => ({ username, password: HASH }) };
      const security = { formLogin: true, userDetailsService, passwordEncoder };
      const app = await startLogin(server, { adapter, login: { [option]: true }, security });
      const browser = newBrowser();
      await browser.request(`${app.url}/login`, { ...POST, form: { username: 'ann', password: PASSWORD } });
      expect(await app.isLoggedIn(browser)).toBe(true);

      const { location } = await browser.request(`${app.url}/logout`, POST);

      expect([location, await app.isLoggedIn(browser), app.log()]).toEqual([`${app.url}/login?logout`, false, '']);
    },
  );
});
