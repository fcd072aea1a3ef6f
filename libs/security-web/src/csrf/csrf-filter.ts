import { type Awaitable, quote, SecurityException } from 'nest-security/security-core';
import type { Exchange } from '../chain/exchange.js';
import { SecurityFilter } from '../chain/security-filter.js';
import type { SecurityRequest } from '../request/security-request.js';
import type { CsrfOptions } from './csrf-options.js';
import { CSRF_PARAMETER, isValidCsrfToken } from './csrf-token.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE'];

// The schemes that a browser remembers, and then sends by itself.
export const BROWSER_SCHEME = /^(?:basic|digest|negotiate|ntlm)(?:\s|$)/i;

/** Lets an unsafe request pass on the browser's word, or with a token. */
export class CsrfFilter extends SecurityFilter {
  private readonly trustedOrigins: ReadonlySet<string>;
  private readonly credentialHeaders: readonly string[];

  constructor({ trustedOrigins = [], credentialHeaders = [] }: CsrfOptions) {
    super();
    this.trustedOrigins = new Set(trustedOrigins.map((url) => new URL(url).origin));
    this.credentialHeaders = ['authorization', 'x-api-key', ...credentialHeaders].map((name) => name.toLowerCase());
  }

  doFilter(exchange: Exchange): Awaitable<void> {
    const { request, endpoint } = exchange;
    exchange.checksCsrf = true;
    exchange.hasAmbientCaller = request.headers.cookie !== undefined && !this.hasCredentialHeader(request);
    if (SAFE_METHODS.includes(request.method) || endpoint?.skipsCsrf || this.needsNoToken(request)) return;
    return this.checkToken(exchange);
  }

  needsNoToken(request: SecurityRequest): boolean {
    const { cookie, origin, 'sec-fetch-site': site } = request.headers;
    if (cookie === undefined && origin === undefined && site === undefined) return true;
    if (site === 'same-origin') return true;
    if (origin === undefined) return false;
    return this.trustedOrigins.has(origin) || (site === undefined && origin === new URL(request.baseUrl).origin);
  }

  private async checkToken(exchange: Exchange): Promise<void> {
    const { request } = exchange;
    const inHeader = request.headers['x-csrf-token'] ?? request.headers['x-xsrf-token'];
    // With such a header the form is the API's own business, whatever its size.
    const mayBeExempt = this.hasCredentialHeader(request);
    const token = inHeader ?? (mayBeExempt ? null : (await exchange.form()).get(CSRF_PARAMETER));
    if (token && isValidCsrfToken(exchange, String(token))) return;

    const refusal = forged(request, Boolean(token));
    if (!mayBeExempt) throw refusal;
    // No other site can add that header unless CORS lets it. The request must now authenticate without its cookies.
    exchange.dropSession();
    exchange.csrfDoubt = { refusal, cookie: request.headers.cookie };
    delete request.raw.headers.cookie;
  }

  private hasCredentialHeader({ headers }: SecurityRequest): boolean {
    return this.credentialHeaders.some((name) => headers[name] && !BROWSER_SCHEME.test(String(headers[name])));
  }
}

/** Comes after every mechanism, and refuses a request whose header has authenticated nobody. */
export class CsrfExemptionFilter extends SecurityFilter {
  doFilter({ csrfDoubt, caller, request }: Exchange): void {
    if (!csrfDoubt) return;
    if (!caller?.authenticated) throw csrfDoubt.refusal;
    if (csrfDoubt.cookie !== undefined) request.raw.headers.cookie = csrfDoubt.cookie;
  }
}

/** Not an `AccessDeniedException`, which would send an anonymous caller to log in. */
function forged({ method, path, headers }: SecurityRequest, hasToken: boolean): SecurityException {
  const detail =
    `${quote(`${method} ${path}`)} came with Origin ${quote(headers.origin)}, Sec-Fetch-Site ${quote(headers['sec-fetch-site'])} ` +
    `and ${hasToken ? 'a wrong' : 'no'} CSRF token. If that page is yours, have it send the token, or add it to csrf.trustedOrigins.`;
  return hasToken
    ? new SecurityException(403, 'csrf_token_invalid', 'The CSRF token is invalid', { detail })
    : new SecurityException(403, 'csrf_token_missing', 'A CSRF token is required', { detail });
}
