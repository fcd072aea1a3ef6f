import { describeInChromium } from '../support/chromium.js';
import { startDemo } from '../support/demo.js';
import { eventually } from '../support/http.js';

describeInChromium("the demo's Swagger UI", (newProfile) => {
  it('logs in at the provider with PKCE, and then calls the API', async () => {
    const { output } = startDemo();
    await eventually(() => output.stdout.includes('Ctrl-C'));
    const [, api] = /Swagger UI +(\S+)\/docs/.exec(output.stdout);
    const profile = await newProfile({ viewport: { width: 1100, height: 1300 } });
    const requests = [];
    profile.on('request', (request) => requests.push(new URL(request.url())));
    const page = await profile.newPage();
    await page.goto(`${api}/docs`);

    const operation = page.locator('#operations-Messages-MessagesController_list');
    async function execute() {
      const answer = page.waitForResponse(`${api}/messages`);
      await operation.getByRole('button', { name: 'Execute' }).click();
      return (await answer).status();
    }
    await operation.locator('.opblock-summary-control').click();
    await operation.getByRole('button', { name: 'Try it out' }).click();
    expect(await execute()).toBe(401);

    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    const form = page.locator('.auth-container > div', { hasText: 'authorization_code with PKCE' }).first();
    await form.waitFor();
    // The dialog has several forms, and must open with this one's button in view.
    const button = form.locator('button.authorize').first();
    await eventually(async () => {
      const [inner, outer] = [await button.boundingBox(), await page.locator('.modal-ux-content').boundingBox()];
      return inner.y > outer.y && inner.y + inner.height < outer.y + outer.height;
    });
    const [login] = await Promise.all([page.waitForEvent('popup'), button.click()]);
    await login.getByLabel('Your name').fill('dana');
    await login.getByRole('button', { name: 'Log in' }).click();
    await form.getByText('Authorized', { exact: true }).first().waitFor();
    await form.getByRole('button', { name: 'Close' }).first().click();

    expect(await execute()).toBe(200);
    await operation.getByText('Your token works.').waitFor();
    const authorization = requests.find(({ pathname }) => pathname === '/auth');
    expect(authorization.searchParams.get('code_challenge_method')).toBe('S256');
    expect(requests.filter(({ hostname }) => hostname && hostname !== '127.0.0.1')).toEqual([]);
    expect(output.stderr).toBe('');
  }, 60_000);
});
