import { Controller, Get } from '@nestjs/common';
import { PermitAll, SessionRegistry } from 'nest-security';
import { json, outcomeOf, PASSWORD, startWithAccounts } from '../support/accounts.js';
import { adapters, startupError } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { formIn, newBrowser } from '../support/browser.js';
import { describeInChromium } from '../support/chromium.js';
import { allowCallbacks } from '../support/client-app.js';
import { SAME_ORIGIN } from '../support/login-app.js';

const server = await sharedAuthorizationServer();
const alice = { username: 'alice', password: PASSWORD };

@Controller()
class OwnPageController {
  @Get('sign-in')
  @PermitAll()
  page() {
    return 'Our own page';
  }
}

describe.each(adapters)('on %s', (adapter) => {
  const start = (security, parts) => startWithAccounts(adapter, { formLogin: true, ...security }, parts);
  const posting = (form) => ({ method: 'POST', headers: SAME_ORIGIN, form });

  it('shows a form, logs in by its token, comes back to the page asked for, and logs out', async () => {
    const app = await start({}, { appOptions: { bodyParser: false } });
    const browser = newBrowser();
    const { action, form } = formIn(await browser.open(`${app.url}/me?tab=2`));

    const page = await browser.open(app.url + action, {
      method: 'POST',
      form: { ...form, ...alice, username: ' alice ' },
    });

    expect([page.url, page.body.name, page.body.classes[0]]).toEqual([
      `${app.url}/me?tab=2`,
      'alice',
      'UsernamePasswordAuthenticationToken',
    ]);
    expect(await app.nest.get(SessionRegistry).getAllSessions({ name: 'alice' })).toHaveLength(1);
    expect((await browser.open(`${app.url}/logout`, posting())).url).toBe(`${app.url}/login?logout`);
    expect((await browser.call(`${app.url}/me`)).status).toBe(401);
  });

  it('goes back to the form after a wrong password, and keeps the page asked for', async () => {
    const app = await start();
    const browser = newBrowser();

    const page = await browser.open(
      `${app.url}/login`,
      posting({ ...alice, password: `${PASSWORD} `, continue: '/me?a="><b>' }),
    );

    expect(page.text).toContain('The username or the password is wrong.');
    expect([formIn(page).form.continue, browser.cookieHeader(app).includes('SESSION')]).toEqual([
      '/me?a=&#34;&#62;&#60;b&#62;',
      false,
    ]);
  });

  it('takes no login from another site, lands on no other origin, and gives each login a new id', async () => {
    const app = await start();
    const browser = newBrowser();
    const logIn = async (form) => [
      (await browser.request(`${app.url}/login`, posting(form))).headers.location,
      browser.cookiesAt(app).get('SECURITY_SESSION'),
    ];

    const forged = await browser.request(`${app.url}/login`, {
      method: 'POST',
      form: alice,
      headers: { origin: 'https://evil.example' },
    });
    const [[landing, first], [, second]] = [
      await logIn({ ...alice, continue: '//evil.example' }),
      await logIn({ ...alice, username: 'bob' }),
    ];

    expect([forged.status, landing, first === second]).toEqual([403, '/', false]);
    expect(await app.status('/me', { headers: { cookie: `SECURITY_SESSION=${first}` } })).toBe(401);
  });

  it('gives a script a status, and each kind of bad form its code', async () => {
    const app = await start();
    const post = (form) => newBrowser().call(`${app.url}/login`, posting(form));
    const password = encodeURIComponent(PASSWORD);
    const malformed = [
      `username=alice&username=bob&password=${password}`,
      'username=alice&password[$ne]=',
      `username[a]=alice&password=${password}`,
      'username=alice',
    ];

    expect((await post(alice)).status).toBe(204);
    for (const form of malformed) expect(outcomeOf(await post(form))).toBe('401 credentials_malformed');
    expect(outcomeOf(await app.post('/login', json(alice)))).toBe('401 credentials_malformed');
    expect(
      outcomeOf(await app.post('/tokens/by-password', json({ username: { $ne: null }, password: [PASSWORD] }))),
    ).toBe('401 credentials_malformed');
    expect(outcomeOf(await post({ ...alice, password: '' }))).toBe('401 bad_credentials');
    expect(outcomeOf(await post({ ...alice, password: 'a'.repeat(2000) }))).toBe('401 credentials_too_long');
    expect((await post({ ...alice, password: 'a'.repeat(70_000) })).status).toBe(413);
  });

  it('answers too many attempts with 429, as a page or as JSON, and an outage with 503', async () => {
    const app = await start({ loginThrottle: { maxFailures: 1, windowSeconds: 120 } });
    const down = await start({}, { service: { loadUserByUsername: () => Promise.reject(new Error('down')) } });
    await newBrowser().request(`${app.url}/login`, posting({ ...alice, password: 'wrong' }));

    const [page, call] = [
      await newBrowser().request(`${app.url}/login`, posting(alice)),
      await newBrowser().call(`${app.url}/login`, posting(alice)),
    ];

    expect([page, call].map(({ status, headers }) => [status, Number(headers['retry-after']) > 0])).toEqual([
      [429, true],
      [429, true],
    ]);
    expect([page.text.includes('Try again in 2 minutes.'), call.body.code]).toEqual([true, 'too_many_attempts']);
    expect((await newBrowser().request(`${down.url}/login`, posting(alice))).status).toBe(503);
  });

  it("works with the application's own page, field names and handlers", async () => {
    const failureHandler = (_, { code }) => (code === 'account_locked' ? { status: 423, body: 'Call us' } : undefined);
    const successHandler = (_, { name }) => (name === 'bob' ? { status: 200, body: 'Hi' } : undefined);
    const formLogin = {
      loginPage: '/sign-in',
      usernameParameter: 'email',
      passwordParameter: 'pin',
      failureHandler,
      successHandler,
    };
    const app = await start({ formLogin }, { controllers: [OwnPageController] });
    app.change('carol', { ...app.users.get('bob'), username: 'carol', accountNonLocked: false });
    const browser = newBrowser();
    const logIn = (email, pin = PASSWORD, by = newBrowser()) => by.open(`${app.url}/sign-in`, posting({ email, pin }));

    expect((await browser.open(`${app.url}/me?a=1`)).text).toBe('Our own page');
    expect((await logIn('alice', 'wrong', browser)).url).toContain('/sign-in?error=bad_credentials');
    expect((await logIn('alice', PASSWORD, browser)).url).toBe(`${app.url}/me?a=1`);
    expect([(await logIn('bob')).text, (await logIn('carol')).status]).toEqual(['Hi', 423]);
  });

  it('shares its page with OAuth2 login, and takes the same name there for another user', async () => {
    const idp = await server.addClient();
    const app = await start({ oauth2Login: true, oauth2Client: { registrations: { idp } } });
    await allowCallbacks(idp, app);
    const browser = newBrowser();

    const page = await browser.open(`${app.url}/me`);
    const { body } = await browser.open(app.url + /href="([^"]+)"/.exec(page.text)[1]);

    expect([formIn(page).action, body.name, body.issuer, body.authorities.includes('ROLE_user')]).toEqual([
      '/login',
      'alice',
      server.issuer,
      false,
    ]);
  });
});

it('stops start-up for two login pages in one chain', async () => {
  const oauth2Client = { registrations: { idp: { provider: 'google', clientId: 'app' } } };
  const options = {
    formLogin: { loginPage: '/a' },
    oauth2Login: { loginPage: '/b' },
    oauth2Client,
    userDetailsService: { loadUserByUsername() {} },
  };

  expect(await startupError('express', options)).toContain(
    "oauth2Login.loginPage: A chain has one login page, and this one's is /a",
  );
});

describeInChromium('the login form', (newProfile) => {
  it('can be filled in by its labels and the keyboard', async () => {
    const app = await startWithAccounts('express', { formLogin: true });
    const page = await (await newProfile()).newPage();
    const logIn = async (password) => {
      await page.getByLabel('Username').fill('alice');
      await page.getByLabel('Password').fill(password);
      await page.keyboard.press('Enter');
    };
    await page.goto(`${app.url}/me`);

    await logIn('wrong');
    expect(await page.getByRole('alert').innerText()).toContain('wrong');
    await logIn(PASSWORD);
    await page.waitForURL(`${app.url}/me`);

    expect(await page.innerText('body')).toContain('"name":"alice"');
  });
});
