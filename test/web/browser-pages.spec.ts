import { startWithAccounts } from '../support/accounts.js';
import { adapters, user } from '../support/app.js';
import { formIn, NAVIGATION, SCRIPT } from '../support/browser.js';

describe.each(adapters)('on %s', (adapter) => {
  const start = (security) => startWithAccounts(adapter, { formLogin: true, ...security });

  it("a script's call is not sent to log in, even if it asks for HTML", async () => {
    const app = await start();
    const statusWith = (headers) => app.status('/me', { headers: { ...headers, accept: 'text/html' } });

    expect([await statusWith(SCRIPT), await statusWith({})]).toEqual([401, 302]);
  });

  it.each([
    ['before', 401],
    ['after', 302],
  ])('a denial %s the session is read gives %i, as a login would cure only the later one', async (side, status) => {
    const app = await start({ filters: [{ use: { doFilter: () => false }, [side]: 'session' }] });

    expect(await app.status('/me', { headers: NAVIGATION })).toBe(status);
  });

  it.each([true, false])('with csrf: %s, our forms have a token only if it is checked', async (csrf) => {
    const app = await start({ csrf });

    for (const path of ['/login', '/logout']) expect('_csrf' in formIn(await app.get(path)).form).toBe(csrf);
  });

  it('a CSRF cookie goes only to a caller whom a cookie authenticates', async () => {
    const doFilter = (exchange) => {
      const { cookie, 'x-api-key': key } = exchange.request.headers;
      if (key ?? cookie === 'own=1') exchange.authenticateAs(user('ann'));
    };
    const app = await start({ filters: [{ use: { doFilter }, at: 'httpBasic' }] });
    const cookiesFor = async (headers) => (await app.get('/', { headers })).headers['set-cookie'];

    for (const headers of [{}, { cookie: 'theme=dark' }, { 'x-api-key': 'key' }])
      expect(await cookiesFor(headers)).toBeUndefined();
    expect(await cookiesFor({ cookie: 'own=1' })).toContainEqual(expect.stringMatching(/^XSRF-TOKEN=/));
  });

  it.each([
    ['/bye', 302],
    ['https://www.example/bye', 200],
  ])("under form-action 'self', a logout that leads to %s gives %i", async (location, status) => {
    const app = await start({
      headers: { contentSecurityPolicy: "form-action 'self'" },
      logout: { logoutSuccessHandler: { onLogoutSuccess: () => ({ status: 302, headers: { location } }) } },
    });

    expect((await app.post('/logout', { headers: NAVIGATION })).status).toBe(status);
  });
});
