import { Authentication } from './authentication.js';

/** The caller who gave no credentials: `anonymousUser`, with `ROLE_ANONYMOUS`, and not `authenticated`. */
export class AnonymousAuthenticationToken extends Authentication<string> {
  constructor() {
    super({ principal: 'anonymousUser', authorities: ['ROLE_ANONYMOUS'] });
  }
}
