import { Inject, Injectable, Module, Scope } from '@nestjs/common';
import { startApp, startupError, user } from '../support/app.js';

it('a transient component is created by the module that provides it, and sees what is private there', async () => {
  @Injectable({ scope: Scope.TRANSIENT })
  class GuestFilter {
    constructor(@Inject('guest') readonly guest) {}
    doFilter(exchange) {
      exchange.authenticateAs(user(this.guest));
    }
  }
  const guest = { provide: 'guest', useValue: 'ann' };
  @Module({ providers: [guest, GuestFilter] })
  class Providing {}
  @Module({ providers: [guest] })
  class NotProviding {}
  const security = { filters: [{ use: GuestFilter, before: 'bearerToken' }] };

  const app = await startApp('express', security, { imports: [Providing] });

  expect(await app.status('/nothing')).toBe(404);
  expect(await startupError('express', security, { imports: [NotProviding] })).toContain('could not be created');
});
