import {
  type Authentication,
  type AuthenticationException,
  InsufficientAuthenticationException,
} from 'nest-security/security-core';
import type { Exchange } from '../chain/exchange.js';
import type { SecurityExchange, SecurityResponse } from '../chain/security-filter.js';
import { isNavigation, publicPath } from '../request/navigation.js';
import { redirectTo } from '../response/redirect.js';
import type { BrowserSessions } from '../session/browser-sessions.js';
import type { AuthenticationFailureHandler, AuthenticationSuccessHandler } from './login-options.js';
import type { LoginPage } from './login-page.js';

interface Answers {
  readonly defaultSuccessUrl: string;
  readonly successHandler: AuthenticationSuccessHandler | undefined;
  readonly failureHandler: AuthenticationFailureHandler | undefined;
}

/**
 * How any login in a browser begins and ends, whatever lies between.
 * @internal
 */
export class BrowserLogin {
  constructor(
    readonly page: LoginPage,
    private readonly answers: Answers,
    private readonly sessions: BrowserSessions,
  ) {}

  /** Whether to send this request to log in. A login cures nothing else, so anything else would go round in circles. */
  wouldCure(exchange: SecurityExchange, exception: AuthenticationException): boolean {
    const { request, authentication, environment } = exchange as Exchange;
    const lacksLogin = exception instanceof InsufficientAuthenticationException && !authentication?.authenticated;
    if (!lacksLogin || !isNavigation(request) || !this.sessions.areOnFor(exchange)) return false;
    if (request.path !== this.page.path) return true;
    environment.log.warn(
      'login_page_closed',
      `The login page ${this.page.path} needs a login itself. Give it @PermitAll().`,
    );
    return false;
  }

  landing({ request }: SecurityExchange, returnTo?: string): string {
    return publicPath(request, returnTo ?? this.answers.defaultSuccessUrl);
  }

  /** Call it once the session has started. If the handler throws, that is ended again. */
  async succeed(
    exchange: SecurityExchange,
    authentication: Authentication,
    returnTo: string | undefined,
    usual: (location: string) => SecurityResponse = redirectTo,
  ): Promise<SecurityResponse> {
    const target = this.landing(exchange, returnTo);
    try {
      const answer = await this.answers.successHandler?.onAuthenticationSuccess(exchange, authentication, target);
      return answer ?? (exchange as Exchange).answer ?? usual(target);
    } catch (error) {
      await this.sessions.end(exchange, 'ended');
      throw error;
    }
  }

  /** @returns the application's own answer to a refused login, if it has one. */
  async onFailure(
    exchange: SecurityExchange,
    exception: AuthenticationException,
  ): Promise<SecurityResponse | undefined> {
    const answer = await this.answers.failureHandler?.onAuthenticationFailure(exchange, exception);
    return answer ?? (exchange as Exchange).answer;
  }
}
