import type { AuthenticationException } from 'nest-security/security-core';
import type {
  AccessDeniedHandler,
  AuthenticationEntryPoint,
  SecurityExchange,
  SecurityResponse,
} from 'nest-security/security-web';
import { InvalidBearerRequestException, InvalidBearerTokenException } from './bearer-token-exceptions.js';
import type { HeaderBearerTokenResolver } from './bearer-token-resolver.js';

const ERROR_URI = 'https://tools.ietf.org/html/rfc6750#section-3.1';

/** What RFC 6750 §3 allows between the quotes. */
export const QUOTABLE = /^[\x20\x21\x23-\x5b\x5d-\x7e]{1,200}$/;

/** The answers of RFC 6750 §3. */
export class BearerChallenges implements AuthenticationEntryPoint, AccessDeniedHandler {
  constructor(
    private readonly resolver: HeaderBearerTokenResolver,
    private readonly realm: string | undefined,
  ) {}

  commence(_: SecurityExchange, exception: AuthenticationException): SecurityResponse {
    if (exception instanceof InvalidBearerTokenException)
      return this.challenge(401, 'invalid_token', exception.message);
    if (exception instanceof InvalidBearerRequestException)
      return this.challenge(400, 'invalid_request', exception.message);
    // A request with no token gets no error code (§3.1).
    return this.challenge(401);
  }

  handle({ request }: SecurityExchange): SecurityResponse {
    if (!this.resolver.isPresent(request)) return this.challenge(403);
    return this.challenge(
      403,
      'insufficient_scope',
      'The request requires higher privileges than provided by the access token.',
    );
  }

  private challenge(status: number, error?: string, description = ''): SecurityResponse {
    const parameters = this.realm ? [`realm="${this.realm}"`] : [];
    if (error) {
      const safe = QUOTABLE.test(description) ? description : 'Invalid token';
      parameters.push(`error="${error}"`, `error_description="${safe}"`, `error_uri="${ERROR_URI}"`);
    }
    return { status, headers: { 'WWW-Authenticate': `Bearer ${parameters.join(', ')}`.trimEnd() } };
  }
}
