import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { describeInChromium } from '../support/chromium.js';
import { allowCallbacks } from '../support/client-app.js';
import { startLogin } from '../support/login-app.js';

const server = await sharedAuthorizationServer();

describeInChromium('a login at a provider on another site', (newProfile) => {
  /** The provider is on 127.0.0.1, so as `localhost` the application is another site. */
  async function start(adapter, options) {
    const app = await startLogin(server, { adapter, ...options });
    const url = `http://localhost:${app.port}`;
    await allowCallbacks(app.client, { url }, { backchannel_logout_uri: undefined });
    await app.client.update({ post_logout_redirect_uris: [`${url}/login?logout`] });
    const page = await (await newProfile({ extraHTTPHeaders: { 'x-test-user': 'alice' } })).newPage();
    return { url, page };
  }

  describe.each(adapters)('on %s', (adapter) => {
    it('works with a posted callback, and a script that is not logged in gets 401', async () => {
      const { url, page } = await start(adapter, { registration: { responseMode: 'form_post' } });
      const statusOfCall = (init) =>
        page.evaluate(`fetch('/notes', ${JSON.stringify(init)}).then(({ status }) => status)`);
      await page.goto(url);
      expect(await statusOfCall({ method: 'POST', headers: { accept: 'text/html' } })).toBe(401);

      await page.goto(`${url}/me`, { waitUntil: 'commit' });
      await page.waitForURL(`${url}/me`);

      expect(await page.innerText('body')).toContain('"name":"alice"');
      expect(await statusOfCall({ method: 'POST' })).toBe(201);
    });

    it("reaches the provider's logout from a page whose policy confines forms", async () => {
      const security = { headers: { contentSecurityPolicy: "form-action 'self'", referrerPolicy: 'no-referrer' } };
      const { url, page } = await start(adapter, { login: { providerLogout: true }, security });
      await page.goto(`${url}/me`);

      await page.evaluate(
        `document.body.appendChild(Object.assign(document.createElement('form'), { method: 'post', action: '/logout' })).submit()`,
      );
      await page.waitForURL(`${server.issuer}/session/end?**`);

      expect(new URL(page.url()).searchParams.has('id_token_hint')).toBe(true);
    });
  });
});
