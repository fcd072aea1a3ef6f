import { HttpException } from '@nestjs/common';
import { AuthenticationException, type Awaitable, undecided } from 'nest-security/security-core';
import { type SecurityExchange, SecurityFilter } from 'nest-security/security-web';
import { BearerTokenAuthenticationToken } from './bearer-token-authentication-token.js';
import { InvalidBearerTokenException } from './bearer-token-exceptions.js';
import type { HeaderBearerTokenResolver } from './bearer-token-resolver.js';

export class BearerTokenAuthenticationFilter extends SecurityFilter {
  constructor(private readonly resolver: HeaderBearerTokenResolver) {
    super();
  }

  doFilter(exchange: SecurityExchange): Awaitable<void> {
    const token = this.resolver.resolve(exchange.request);
    if (token === undefined) return;
    const attempt = new BearerTokenAuthenticationToken(token, { remoteAddress: exchange.request.remoteAddress });
    return Promise.resolve(exchange.authenticationManager.authenticate(attempt)).then(
      (result) => exchange.authenticateAs(result),
      (error: unknown) => {
        throw asRefusal(error, token);
      },
    );
  }
}

/** Whoever refused the token, and for whatever reason, the client is told `invalid_token`. */
function asRefusal(error: unknown, token: string): unknown {
  if (!(error instanceof HttpException)) return undecided(error, token);
  if (error.getStatus() !== 401 || error instanceof InvalidBearerTokenException) return error;
  const { code = 'invalid_token', detail } = error instanceof AuthenticationException ? error : {};
  // A "token" of a few letters would be found in any sentence.
  const message = token.length < 16 ? error.message : error.message.replaceAll(token, '[token]');
  return new InvalidBearerTokenException(message, { code, detail, cause: error });
}
