import { LRUCache } from 'lru-cache';
import { BearerTokenAuthentication, JwtAuthenticationToken } from 'nest-security/oauth2-resource-server';
import { Authentication, checkOptions, option, randomSecret, SecurityException } from 'nest-security/security-core';
import { newCsrfToken, type SecurityExchange, type SecurityFilter } from 'nest-security/security-web';

/** Tokens that the manager gives out in place of real ones. */
export interface MockAuthorizedClient {
  /**
   * The token's value.
   * @defaultValue 'access-token'
   */
  readonly accessToken?: string;
  /**
   * The token's scopes.
   * @defaultValue `['read']`
   */
  readonly scopes?: readonly string[];
}

/** What a request is taken to have. */
export interface MockRequest {
  /**
   * The caller.
   * @defaultValue whoever the chain finds
   */
  readonly as?: Authentication;
  /** A valid CSRF token, or a wrong one. Every caller but one with a bearer token counts as a browser, and so needs it. */
  readonly csrf?: boolean | 'invalid';
  /** By registration id. */
  readonly authorizedClients?: Readonly<Record<string, MockAuthorizedClient>>;
}

const schema = option.object<MockRequest>({
  as: option.accepting(
    'an authenticated Authentication',
    (value) => value instanceof Authentication && value.authenticated,
  ),
  csrf: option.or(option.flag, (value) => value === 'invalid'),
  authorizedClients: option.record(
    option.object<MockAuthorizedClient>({
      accessToken: option.text,
      scopes: option.list(option.text, { mayBeEmpty: true }),
    }),
  ),
});

const HEADER = 'x-nest-security-mock';
// The header says nothing itself: it is a random name for what this process remembers.
const made = new LRUCache<string, MockRequest>({ max: 100_000 });
const ofExchange = new WeakMap<SecurityExchange, MockRequest>();

/**
 * Headers for supertest's `set`, Fastify's `inject` or `fetch`. They count only in this process, in an application that
 * imports `SecurityTestingModule`.
 *
 * @example
 * ```ts
 * await request(app.getHttpServer()).get('/messages').set(mockHeaders(mockJwt())).expect(200);
 * ```
 */
export function mockHeaders(request: Authentication | MockRequest): Record<string, string> {
  const mock = request instanceof Authentication ? { as: request } : request;
  checkOptions(schema, mock, 'mockHeaders');
  const name = randomSecret();
  made.set(name, mock);
  return { [HEADER]: name };
}

export const mockOf = (exchange: SecurityExchange | undefined): MockRequest | undefined =>
  exchange && ofExchange.get(exchange);

/** Stands where a session would have named the caller. */
export const mockFilter: SecurityFilter = {
  doFilter(exchange) {
    const { headers } = exchange.request.raw;
    if (headers[HEADER] === undefined) return;
    const mock = made.get(String(headers[HEADER]));
    // As anonymous, a test that expects a refusal would pass for the wrong reason.
    if (!mock) throw new SecurityException(500, 'mock_unknown', 'These mock headers were not made in this process');
    ofExchange.set(exchange, mock);

    const { as: caller, csrf } = mock;
    const isBearer = caller instanceof JwtAuthenticationToken || caller instanceof BearerTokenAuthentication;
    if (caller) exchange.authenticateAs(caller);
    // With no Cookie header the CSRF check takes a request for no browser's, and lets it pass.
    if (!isBearer && (caller || csrf !== undefined)) headers.cookie ??= '';
    const mayBeChecked = [headers.cookie, headers.origin, headers['sec-fetch-site']].some((each) => each !== undefined);
    if (csrf || (isBearer && mayBeChecked))
      headers['x-csrf-token'] = csrf === 'invalid' ? csrf : newCsrfToken(exchange);
  },
};
