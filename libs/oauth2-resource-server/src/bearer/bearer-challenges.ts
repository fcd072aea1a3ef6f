import { type AccessDeniedException, accessTokenOf, type AuthenticationException } from 'nest-security/security-core';
import {
  type AccessDeniedHandler,
  type AuthenticationEntryPoint,
  QUOTABLE,
  type SecurityExchange,
  type SecurityRequest,
  type SecurityResponse,
} from 'nest-security/security-web';
import type { DpopVerifier } from '../binding/dpop-verifier.js';
import {
  DpopException,
  InvalidBearerRequestException,
  InvalidBearerTokenException,
} from './bearer-token-exceptions.js';

const ERROR_URI = 'https://tools.ietf.org/html/rfc6750#section-3.1';

type Parameters = Readonly<Record<string, string | undefined>>;

/** The answers of RFC 6750 §3, with those of DPoP (RFC 9449 §7.1) and step-up (RFC 9470 §3). */
export class BearerChallenges implements AuthenticationEntryPoint, AccessDeniedHandler {
  constructor(
    private readonly realm: string | undefined,
    private readonly dpop: DpopVerifier | undefined,
    private readonly metadataUrl: ((request: SecurityRequest) => string) | undefined,
  ) {}

  commence({ request }: SecurityExchange, exception: AuthenticationException): SecurityResponse {
    const described = (error: string): Parameters => ({
      error,
      error_description: QUOTABLE.test(exception.message) ? exception.message : 'Invalid token',
    });
    if (exception instanceof DpopException) return this.answer(401, request, ['DPoP'], described(exception.oauthError));
    if (exception instanceof InvalidBearerTokenException)
      return this.answer(401, request, ['Bearer'], { ...described('invalid_token'), error_uri: ERROR_URI });
    if (exception instanceof InvalidBearerRequestException)
      return this.answer(400, request, ['Bearer'], { ...described('invalid_request'), error_uri: ERROR_URI });
    // A request with no token gets no error code (§3.1).
    return this.answer(401, request, this.schemes);
  }

  handle({ request, authentication }: SecurityExchange, { requirement }: AccessDeniedException): SecurityResponse {
    const token = accessTokenOf(authentication);
    if (!token) return this.answer(403, request, this.schemes);

    const { scopes, acrValues, maxAgeSeconds } = requirement;
    if (acrValues !== undefined || maxAgeSeconds !== undefined) {
      return this.answer(401, request, [token.scheme], {
        error: 'insufficient_user_authentication',
        error_description: acrValues
          ? 'A different authentication level is required'
          : 'More recent authentication is required',
        acr_values: acrValues?.join(' '),
        max_age: maxAgeSeconds?.toString(),
      });
    }
    return this.answer(403, request, [token.scheme], {
      error: 'insufficient_scope',
      error_description: 'The request requires higher privileges than provided by the access token.',
      error_uri: ERROR_URI,
      scope: scopes?.join(' '),
    });
  }

  private get schemes(): string[] {
    return !this.dpop ? ['Bearer'] : this.dpop.isRequired ? ['DPoP'] : ['Bearer', 'DPoP'];
  }

  private answer(
    status: number,
    request: SecurityRequest,
    schemes: readonly string[],
    own: Parameters = {},
  ): SecurityResponse {
    const challenges = schemes.map((scheme) => {
      const algs = scheme === 'DPoP' ? this.dpop?.algorithms.join(' ') : undefined;
      const parameters = Object.entries({
        realm: this.realm,
        ...own,
        algs,
        resource_metadata: this.metadataUrl?.(request),
      })
        // Left out, never escaped: clients parse this header with little care.
        .filter(([, value]) => value !== undefined && QUOTABLE.test(value))
        .map(([name, value]) => `${name}="${value}"`);
      return `${scheme} ${parameters.join(', ')}`.trimEnd();
    });
    return { status, headers: { 'WWW-Authenticate': challenges.join(', ') } };
  }
}
