import type { Awaitable } from 'nest-security/security-core';
import type { SecurityExchange, SecurityResponse } from '../chain/security-filter.js';
import { ownCookies } from '../cookies/browser-cookies.js';
import type { SecurityEndpoint } from '../endpoints/security-endpoint.js';
import { type Html, html, page } from '../pages/page.js';
import { localTarget, publicPath } from '../request/navigation.js';
import { redirectTo } from '../response/redirect.js';

/**
 * What one mechanism shows on the generated page.
 * @param returnTo - the page to come back to, which it must pass on as `continue`.
 * @internal
 */
export type LoginPart = (exchange: SecurityExchange, returnTo: string | undefined) => Awaitable<Html>;

const TARGET_COOKIE = 'SECURITY_CONTINUE';

const REASONS = new Map([
  ['access_denied', 'The login was cancelled or refused.'],
  ['authorization_request_not_found', 'That login has expired or was already used, or this browser blocks cookies.'],
  ['bad_credentials', 'The username or the password is wrong.'],
  ['credentials_expired', 'The password has expired.'],
  ['account_disabled', 'This account is switched off.'],
  ['account_locked', 'This account is locked.'],
  ['account_expired', 'This account has expired.'],
]);

/** @internal */
export function queryOf(parameters: Record<string, string | undefined>): string {
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return given.length > 0 ? `?${new URLSearchParams(given).toString()}` : '';
}

/** The page on which a chain's users log in, and learn why that failed: ours, or the application's. */
export class LoginPage {
  /** Set if it is the application's. */
  ownPath: string | undefined;
  readonly parts: LoginPart[] = [];

  constructor(private readonly pendingSeconds: number) {}

  get path(): string {
    return this.ownPath ?? '/login';
  }

  get endpoints(): SecurityEndpoint[] {
    if (this.ownPath) return [];
    const handle = async (exchange: SecurityExchange) => exchange.respond(await this.render(exchange));
    return [{ method: 'GET', path: this.path, ignoresInvalidCredentials: true, handle }];
  }

  /** The page to come back to goes in the URL, so that each tab has its own. */
  redirect(exchange: SecurityExchange, returnTo: string | undefined, error?: string): SecurityResponse {
    // The application's page need not pass it on.
    if (this.ownPath && returnTo) ownCookies.set(exchange, TARGET_COOKIE, returnTo, { maxAge: this.pendingSeconds });
    return redirectTo(publicPath(exchange.request, this.path) + queryOf({ error, continue: returnTo }));
  }

  /** What `redirect` left in the browser. */
  takeTarget(exchange: SecurityExchange): string | undefined {
    const target = ownCookies.get(exchange.request, TARGET_COOKIE);
    if (target !== undefined) ownCookies.remove(exchange, TARGET_COOKIE);
    return localTarget(target);
  }

  private async render(exchange: SecurityExchange): Promise<SecurityResponse> {
    const { query } = exchange.request;
    const returnTo = localTarget(query.get('continue'));
    const parts = await Promise.all(this.parts.map(async (part) => part(exchange, returnTo)));

    // Anyone can write this URL, so the page shows a code at most, and never a text from it.
    const error = query.get('error');
    const code = error !== null && /^[a-z_]{1,50}$/.test(error) && html`<code>${error}</code>`;
    const notice =
      error !== null
        ? html`<p role="alert">${REASONS.get(error) ?? 'The login did not succeed.'} ${code}</p>`
        : query.has('logout') && html`<p role="status">You have been logged out.</p>`;
    return page('Log in', html`${notice}${parts}`);
  }
}
