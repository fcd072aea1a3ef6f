import { ForbiddenException } from '@nestjs/common';
import { BadCredentialsException, PasswordAuthenticator } from 'nest-security';
import { basic, outcomeOf, PASSWORD } from '../support/accounts.js';
import { adapters, startApp } from '../support/app.js';
import { newBrowser } from '../support/browser.js';
import { SAME_ORIGIN, SiteController } from '../support/login-app.js';

describe.each(adapters)("a password provider of the application's own, on %s", (adapter) => {
  const start = (authenticate) =>
    startApp(
      adapter,
      { httpBasic: true, formLogin: true, authenticationProviders: [{ supports: () => true, authenticate }] },
      { controllers: [SiteController] },
    );
  const anyone = () => ({ name: 'anyone', authenticated: true });

  it('is never asked about an empty username or password', async () => {
    const app = await start(anyone);
    const who = async (username, password) => outcomeOf(await app.get('/me', basic(username, password)));

    expect([await who('a', 'b'), await who('', 'b'), await who('a', '')]).toEqual([
      'anyone',
      '401 bad_credentials',
      '401 bad_credentials',
    ]);
  });

  it('is not asked outside a request, where no throttle would hold', async () => {
    const app = await start(anyone);

    await expect(app.nest.get(PasswordAuthenticator).authenticate('a', 'b')).rejects.toThrow(
      'only inside an HTTP request',
    );
  });

  it.each([
    [BadCredentialsException, 302],
    [ForbiddenException, 403],
  ])('sends a browser back to the form only by refusing the credentials: %p', async (Exception, status) => {
    const app = await start(() => Promise.reject(new Exception()));
    const login = { method: 'POST', headers: SAME_ORIGIN, form: { username: 'alice', password: PASSWORD } };

    expect((await newBrowser().request(`http://127.0.0.1:${app.port}/login`, login)).status).toBe(status);
  });
});
