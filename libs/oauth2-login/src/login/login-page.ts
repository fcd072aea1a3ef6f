import type { ClientSettings } from 'nest-security/oauth2-client';
import {
  html,
  localTarget,
  ownCookies,
  page,
  publicPath,
  redirectTo,
  type SecurityEndpoint,
  type SecurityExchange,
  type SecurityResponse,
} from 'nest-security/security-web';
import type { LoginChoices } from './login-choices.js';

const TARGET_COOKIE = 'SECURITY_CONTINUE';

const REASONS = new Map([
  ['access_denied', 'The login was cancelled or refused.'],
  ['authorization_request_not_found', 'That login has expired or was already used, or this browser blocks cookies.'],
  ['account_disabled', 'This account is switched off.'],
  ['account_locked', 'This account is locked.'],
  ['account_expired', 'This account has expired.'],
]);

/** The page on which a user picks a provider, and learns why a login failed: ours, or the application's. */
export class LoginPage {
  readonly path: string;

  constructor(
    private readonly ownPath: string | undefined,
    private readonly choices: LoginChoices,
    private readonly settings: ClientSettings,
    private readonly pendingSeconds: number,
  ) {
    this.path = ownPath ?? '/login';
  }

  get isOwn(): boolean {
    return this.ownPath !== undefined;
  }

  get endpoints(): SecurityEndpoint[] {
    if (this.isOwn) return [];
    const handle = async (exchange: SecurityExchange) => exchange.respond(await this.render(exchange));
    return [{ method: 'GET', path: this.path, ignoresInvalidCredentials: true, handle }];
  }

  /** The page to come back to goes in the URL, so that each tab has its own. */
  redirect(exchange: SecurityExchange, returnTo: string | undefined, error?: string): SecurityResponse {
    // The application's page need not pass it on.
    if (this.isOwn && returnTo) ownCookies.set(exchange, TARGET_COOKIE, returnTo, { maxAge: this.pendingSeconds });
    return redirectTo(publicPath(exchange.request, this.path) + queryOf({ error, continue: returnTo }));
  }

  /** What `redirect` left in the browser. */
  takeTarget(exchange: SecurityExchange): string | undefined {
    const target = ownCookies.get(exchange.request, TARGET_COOKIE);
    if (target !== undefined) ownCookies.remove(exchange, TARGET_COOKIE);
    return localTarget(target);
  }

  private async render({ request }: SecurityExchange): Promise<SecurityResponse> {
    const { query } = request;
    const onward = queryOf({ continue: localTarget(query.get('continue')) });
    const links = (await this.choices.list()).map(({ registrationId, clientName }) => {
      const path = this.settings.authorizationPath.replace('{registrationId}', encodeURIComponent(registrationId));
      return html`<li>
        <a class="button" href="${publicPath(request, path) + onward}">Continue with ${clientName}</a>
      </li>`;
    });

    // Anyone can write this URL, so the page shows a code at most, and never a text from it.
    const error = query.get('error');
    const code = error !== null && /^[a-z_]{1,50}$/.test(error) && html`<code>${error}</code>`;
    const notice =
      error !== null
        ? html`<p role="alert">${REASONS.get(error) ?? 'The login did not succeed.'} ${code}</p>`
        : query.has('logout') && html`<p role="status">You have been logged out.</p>`;
    return page(
      'Log in',
      html`${notice}
        <ul>
          ${links}
        </ul>`,
    );
  }
}

function queryOf(parameters: Record<string, string | undefined>): string {
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return given.length > 0 ? `?${new URLSearchParams(given).toString()}` : '';
}
