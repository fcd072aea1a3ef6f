import { HttpException } from '@nestjs/common';
import { type Authentication, AuthenticationProvider, undecided } from 'nest-security/security-core';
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

  authenticate(attempt: BearerTokenAuthenticationToken): Promise<Authentication> {
    return this.authenticator(PresentedToken.of(attempt)).catch((error: unknown) => {
      throw error instanceof HttpException ? error : undecided(error, attempt.token);
    });
  }
}
