import { type ClientRegistrations, RETURN_SECONDS } from 'nest-security/oauth2-client';
import {
  type AccessDeniedException,
  type AuthenticationException,
  InsufficientAuthenticationException,
  type OperatorLog,
} from 'nest-security/security-core';
import {
  type AccessDeniedHandler,
  type AuthenticationEntryPoint,
  type BrowserSessions,
  isNavigation,
  savedTarget,
  type SecurityExchange,
  type SecurityResponse,
} from 'nest-security/security-web';
import { loginOf, stepUpsOf } from '../session/login-sessions.js';
import type { LoginChoices } from './login-choices.js';
import type { LoginPage } from './login-page.js';
import type { Login } from './login.js';

/** Sends a page navigation to log in, or to log in better. It leaves every other request to the chain's other mechanisms. */
export class LoginRedirects implements AuthenticationEntryPoint, AccessDeniedHandler {
  constructor(
    private readonly login: Login,
    private readonly page: LoginPage,
    private readonly choices: LoginChoices,
    private readonly registrations: ClientRegistrations,
    private readonly sessions: BrowserSessions,
    private readonly log: OperatorLog,
  ) {}

  async commence(
    exchange: SecurityExchange,
    exception: AuthenticationException,
  ): Promise<SecurityResponse | undefined> {
    const { request, authentication } = exchange;
    // A login cures nothing else, so anything else would go round in circles.
    const lacksLogin = exception instanceof InsufficientAuthenticationException && !authentication?.authenticated;
    if (!lacksLogin || !isNavigation(request) || !this.sessions.areOnFor(exchange)) return undefined;
    if (request.path === this.page.path) {
      this.log.warn(
        'login_page_closed',
        `The login page ${this.page.path} needs a login itself. Give it @PermitAll().`,
      );
      return undefined;
    }

    const [only, second] = this.page.isOwn ? [] : await this.choices.list();
    if (only && !second) return this.login.start(exchange, only, { returnTo: savedTarget(request) });
    return this.page.redirect(exchange, savedTarget(request));
  }

  async handle(
    exchange: SecurityExchange,
    { requirement }: AccessDeniedException,
  ): Promise<SecurityResponse | undefined> {
    const { request } = exchange;
    const { acrValues, maxAgeSeconds } = requirement;
    const session = this.sessions.of(exchange);
    const user = loginOf(session);
    if (acrValues === undefined && maxAgeSeconds === undefined) return undefined;
    if (!session || !user?.idToken || user !== exchange.authentication || !isNavigation(request)) return undefined;

    const recent = Date.now() - session.createdAt < RETURN_SECONDS * 1000 ? stepUpsOf(session) : [];
    if (recent.includes(request.path)) return undefined;
    const registration = await this.registrations.require(user.authorizedClientRegistrationId);
    return this.login.start(
      exchange,
      registration,
      { returnTo: savedTarget(request) },
      {
        paths: [...recent, request.path],
        demands: { acr_values: acrValues?.join(' '), max_age: maxAgeSeconds?.toString() },
      },
    );
  }
}
