import { stringifySetCookie } from 'cookie';
import type { OutgoingHttpHeaders } from 'node:http';
import type { Authentication } from 'nest-security/security-core';
import type { Exchange } from '../chain/exchange.js';
import type { SecurityResponse } from '../chain/security-filter.js';
import { csrfField, SCRIPT_COOKIE } from '../csrf/csrf-token.js';
import type { SecurityEndpoint } from '../endpoints/security-endpoint.js';
import { html, page } from '../pages/page.js';
import { isNavigation, publicPath } from '../request/navigation.js';
import { redirectTo } from '../response/redirect.js';
import type { BrowserSessions } from '../session/browser-sessions.js';
import { type LogoutOptions, LogoutSuccessEvent, type LogoutSuccessHandler } from './logout-options.js';

/** One chain's logout, and the page that asks first. */
export class Logout {
  private readonly path: string;

  /** @param handlers - the first that answers counts. */
  constructor(
    private readonly options: LogoutOptions,
    private readonly handlers: readonly LogoutSuccessHandler[],
    private readonly sessions: BrowserSessions,
  ) {
    this.path = options.logoutUrl ?? '/logout';
  }

  get endpoints(): SecurityEndpoint[] {
    const on = (method: string, answer: (exchange: Exchange) => Promise<SecurityResponse>): SecurityEndpoint => ({
      method,
      path: this.path,
      // An expired token in a cookie must not keep its owner from getting rid of it.
      ignoresInvalidCredentials: true,
      handle: async (exchange) => exchange.respond(await answer(exchange as Exchange)),
    });
    const post = on('POST', (exchange) => this.logOut(exchange));
    return this.options.confirmationPage === false ? [post] : [post, on('GET', async (exchange) => this.ask(exchange))];
  }

  private ask(exchange: Exchange): SecurityResponse {
    const { request } = exchange;

    return page(
      'Log out',
      html`<p>Do you want to log out of this application?</p>
        <form method="post" action="${publicPath(request, this.path)}">
          ${csrfField(exchange)}
          <button class="button">Log out</button>
        </form>
        <p class="aside"><a href="${publicPath(request, '/')}">Stay here</a></p>`,
    );
  }

  private async logOut(exchange: Exchange): Promise<SecurityResponse> {
    const { request, session, caller, csrfDoubt } = exchange;
    // A header exempts only its own caller, and this is about the cookies that were held back.
    if (csrfDoubt?.cookie !== undefined) throw csrfDoubt.refusal;
    const authentication = session?.authentication ?? (caller?.authenticated ? caller : undefined);
    await this.sessions.end(exchange, 'logout');
    exchange.hasAmbientCaller = false;
    for (const name of [...(this.options.deleteCookies ?? []), ...(session ? [SCRIPT_COOKIE] : [])])
      exchange.setCookie(stringifySetCookie(name, '', { path: '/', maxAge: 0, secure: request.secure }));
    if (authentication) exchange.environment.events.publish(new LogoutSuccessEvent(authentication));

    const answer = await this.answerOf(exchange, authentication);
    const location = answer.status === 302 ? answer.headers?.location : undefined;
    if (typeof location !== 'string') return answer;
    // A script cannot follow to a provider, but it can send the browser there.
    if (!isNavigation(request)) return { status: 204, headers: answer.headers };
    if (location.startsWith('/') || !limitsFormTargets(exchange)) return answer;
    const onward = html`<a class="button" href="${location}">Continue</a>`;
    return page('Logging out', onward, { refresh: `0; url=${location}` });
  }

  private async answerOf(exchange: Exchange, authentication: Authentication | undefined): Promise<SecurityResponse> {
    for (const handler of this.handlers) {
      const answer = (await handler.onLogoutSuccess(exchange, authentication)) ?? exchange.answer;
      if (answer) return answer;
    }
    return redirectTo(publicPath(exchange.request, this.options.logoutSuccessUrl ?? '/'));
  }
}

/** Under `form-action`, as helmet sets it, a browser refuses to follow a form's redirect to another origin. */
function limitsFormTargets({ adapterResponse, chain }: Exchange): boolean {
  const headers = (adapterResponse as { getHeaders(): OutgoingHttpHeaders }).getHeaders();
  return /form-action/i.test(String(headers['content-security-policy'] ?? chain!.parts.headers.contentSecurityPolicy));
}
