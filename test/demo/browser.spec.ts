import { afterTest } from '../support/cleanup.js';
import { describeInChromium } from '../support/chromium.js';
import { startDemo } from '../support/demo.js';
import { eventually, listen } from '../support/http.js';

describeInChromium("the demo's web app", (newProfile) => {
  let web, output, profile;
  beforeEach(async () => {
    ({ output } = startDemo());
    await eventually(() => output.stdout.includes('Ctrl-C'));
    [, web] = /Web app +(\S+)/.exec(output.stdout);
    profile = await newProfile();
  });

  const press = (page, name, role = 'button') => page.getByRole(role, { name, exact: true }).click();
  async function open(url) {
    const page = await profile.newPage();
    await page.goto(url);
    return page;
  }
  async function logIn(page, name = 'newcomer') {
    await page.getByLabel('Your name').fill(name);
    await press(page, 'Log in');
    await page.waitForURL(`${web}/**`);
    return page;
  }
  async function messagesIn(page) {
    await page.goto(`${web}/messages`);
    return page.getByRole('listitem').allInnerTexts();
  }

  it('lets a newcomer log in, see who they are, read and post messages, and log out', async () => {
    const page = await open(web);
    await press(page, 'The messages', 'link');
    await logIn(page, '<b>new</b>');
    expect(page.url()).toBe(`${web}/messages`);

    await page.getByLabel('Your message').fill('<i>Hello</i>');
    await press(page, 'Post');
    await page.getByText('Hello').waitFor();
    expect(await messagesIn(page)).toEqual(['nest-security: Your token works.', '<b>new</b>: <i>Hello</i>']);

    await press(page, '<b>new</b>', 'link');
    await page.waitForURL(`${web}/me`);
    expect(await page.locator('dd').allInnerTexts()).toEqual(
      expect.arrayContaining(['<b>new</b>', 'OIDC_USER', 'SCOPE_message:write']),
    );
    expect(await page.evaluate('document.cookie')).toMatch(/^XSRF-TOKEN=[\w-]+$/);

    await press(page, 'Log out', 'link');
    await press(page, 'Log out');
    await press(page, 'Log out here too');
    expect(await page.getByRole('status').innerText()).toBe('You have been logged out.');
    // The page's own policy lets its style sheet through.
    expect(await page.evaluate('getComputedStyle(document.body).display')).toBe('grid');

    await page.goto(`${web}/me`);
    expect([await page.getByLabel('Your name').isVisible(), output.stderr]).toEqual([true, '']);
  });

  it('logs two tabs in, each to its own page, and takes Back and a used callback to a page of the app', async () => {
    const [first, second] = await Promise.all([open(`${web}/me`), open(`${web}/messages`)]);
    const callback = second.waitForRequest(/\/login\/oauth2\/code\//);

    await logIn(second);
    await logIn(first);

    expect([first.url(), second.url()]).toEqual([`${web}/me`, `${web}/messages`]);
    await first.goBack();
    expect(await first.getByRole('heading').innerText()).toBe('Welcome');
    await second.goto((await callback).url());
    expect([second.url(), await second.getByRole('heading').innerText()]).toEqual([`${web}/messages`, 'Messages']);
  });

  it('tells of a cancelled login, and goes on from there to the page first asked for', async () => {
    const page = await open(`${web}/me`);

    await press(page, 'Cancel');
    expect(await page.getByRole('alert').innerText()).toContain('cancelled');
    await press(page, 'Continue with Demo provider', 'link');

    expect((await logIn(page)).url()).toBe(`${web}/me`);
  });

  // From another port the browser does send the session's cookie, so there the check alone stands in the way.
  it.each([
    ['another site', 'localhost', false],
    ['another origin of the same site', '127.0.0.1', true],
  ])('refuses a POST from %s', async (_, host, hasCookie) => {
    const page = await logIn(await open(`${web}/messages`));
    const form = `<form method="post" action="${web}/messages"><input name="text" value="forged"><button>Win</button></form>`;
    const other = await listen((_request, response) =>
      response.writeHead(200, { 'content-type': 'text/html' }).end(form),
    );
    afterTest(other.close);
    await page.goto(`http://${host}:${other.port}`);

    const [response] = await Promise.all([page.waitForResponse(`${web}/messages`), press(page, 'Win')]);

    const { cookie = '' } = await response.request().allHeaders();
    expect([response.status(), cookie.includes('SECURITY_SESSION')]).toEqual([403, hasCookie]);
    expect(await messagesIn(await profile.newPage())).toHaveLength(1);
  });
});
