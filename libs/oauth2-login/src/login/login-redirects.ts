import { type ClientRegistrations, RETURN_SECONDS } from 'nest-security/oauth2-client';
import type { AccessDeniedException, AuthenticationException } from 'nest-security/security-core';
import {
  type AccessDeniedHandler,
  type AuthenticationEntryPoint,
  type BrowserLogin,
  type BrowserSessions,
  isNavigation,
  savedTarget,
  type SecurityExchange,
  type SecurityResponse,
  sessionOf,
} from 'nest-security/security-web';
import { loginOf, stepUpsOf } from '../session/login-sessions.js';
import type { LoginChoices } from './login-choices.js';

import type { Login } from './login.js';

/** Sends a page navigation to log in, or to log in better. It leaves every other request to the chain's other mechanisms. */
export class LoginRedirects implements AuthenticationEntryPoint, AccessDeniedHandler {
  constructor(
    private readonly login: Login,
    private readonly browser: BrowserLogin,
    private readonly choices: LoginChoices,
    private readonly registrations: ClientRegistrations,
    private readonly sessions: BrowserSessions,
  ) {}

  async commence(
    exchange: SecurityExchange,
    exception: AuthenticationException,
  ): Promise<SecurityResponse | undefined> {
    if (!this.browser.wouldCure(exchange, exception)) return undefined;
    const { page } = this.browser;
    const returnTo = savedTarget(exchange.request);
    const [only, second] = page.ownPath ? [] : await this.choices.list();
    return only && !second ? this.login.start(exchange, only, { returnTo }) : page.redirect(exchange, returnTo);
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
    if (!session || !user?.idToken || !sessionOf(exchange.authentication) || !isNavigation(request)) return undefined;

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
