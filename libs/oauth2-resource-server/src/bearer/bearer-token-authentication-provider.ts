import { HttpException } from '@nestjs/common';
import {
  attempt,
  type Authentication,
  AuthenticationProvider,
  type Awaitable,
  undecided,
} from 'nest-security/security-core';
import { BearerTokenAuthenticationToken } from './bearer-token-authentication-token.js';
import { PresentedToken, type TokenAuthenticator } from './presented-token.js';

/** The chain's one provider for tokens. Whatever the options put behind it, each outcome becomes an event here. */
export class BearerTokenAuthenticationProvider extends AuthenticationProvider {
  constructor(private readonly authenticator: TokenAuthenticator) {
    super();
  }

  supports(token: Authentication): boolean {
    return token instanceof BearerTokenAuthenticationToken;
  }

  authenticate(given: BearerTokenAuthenticationToken): Awaitable<Authentication> {
    return attempt(
      () => this.authenticator(PresentedToken.of(given)),
      (result) => result,
      (error) => {
        throw error instanceof HttpException ? error : undecided(error, given.token);
      },
    );
  }
}
