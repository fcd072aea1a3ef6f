import type {
  AuthorizationFlow,
  Callback,
  ClientRegistration,
  LoginTrips,
  OAuth2Parameters,
  Trip,
} from 'nest-security/oauth2-client';
import {
  Authentication,
  type AuthenticationException,
  AuthenticationFailureEvent,
  AuthenticationSuccessEvent,
  type SecurityEnvironment,
} from 'nest-security/security-core';
import {
  type BrowserLogin,
  type BrowserSessions,
  redirectTo,
  type SecurityExchange,
  type SecurityResponse,
} from 'nest-security/security-web';
import type { ProviderLogout } from '../logout/provider-logout.js';
import type { LoginSessions } from '../session/login-sessions.js';
import { verifyIdToken } from '../tokens/id-token.js';
import type { ProviderTokens } from '../tokens/provider-tokens.js';
import type { UserLoader } from '../user/user-loader.js';
import { type LoginChoices, scopesForLogin } from './login-choices.js';
import { asRefusal, OAuth2AuthenticationException } from './login-exception.js';

export interface LoginTrip extends Trip {
  /** The key of the browser's session. A posted callback comes without its cookie. */
  readonly earlierSession: string | undefined;
  /** The paths whose step-up rules have caused this login, or one just before. */
  readonly stepUps: readonly string[];
}

export interface LoginParts {
  readonly choices: LoginChoices;
  readonly browser: BrowserLogin;
  readonly users: UserLoader;
  readonly providerLogout: ProviderLogout | undefined;
  readonly flow: AuthorizationFlow;
  readonly tokens: ProviderTokens;
  readonly sessions: BrowserSessions;
  readonly loginSessions: LoginSessions;
  readonly environment: SecurityEnvironment;
}

const PROTOCOL_PARAMETERS = ['code', 'state', 'iss', 'id_token'];

/** A trip to a provider that ends in a new session. */
export class Login implements LoginTrips {
  constructor(private readonly parts: LoginParts) {}

  offers(registration: ClientRegistration): boolean {
    return this.parts.choices.offers(registration);
  }

  start(
    exchange: SecurityExchange,
    registration: ClientRegistration,
    { returnTo, mark }: Pick<Trip, 'returnTo' | 'mark'>,
    stepUp?: { readonly paths: readonly string[]; readonly demands: OAuth2Parameters },
  ): Promise<SecurityResponse> {
    const { flow, browser, sessions } = this.parts;
    const saved = browser.page.takeTarget(exchange);
    const trip: LoginTrip = {
      purpose: 'login',
      returnTo: returnTo ?? saved,
      mark,
      target: { scope: scopesForLogin(registration) },
      earlierSession: sessions.of(exchange)?.key,
      stepUps: stepUp?.paths ?? [],
    };
    return flow.start(exchange, registration, 'login', trip, stepUp?.demands);
  }

  async complete(exchange: SecurityExchange, callback: Callback | undefined): Promise<SecurityResponse> {
    const { environment, sessions, browser } = this.parts;
    if (!callback) {
      // The Back button, or a bookmark.
      if (sessions.of(exchange)?.authentication) return redirectTo(browser.landing(exchange));
      const detail =
        'The browser has no request with that state. It may have expired, or started under another host name.';
      return this.fail(
        exchange,
        new OAuth2AuthenticationException(undefined, 'authorization_request_not_found', detail),
      );
    }

    const { registration, trip } = callback;
    try {
      const authentication = await this.logIn(exchange, callback as Callback<LoginTrip>);
      const answer = await browser.succeed(exchange, authentication, trip.returnTo);
      this.parts.providerLogout?.remember(exchange, authentication);
      environment.events.publish(new AuthenticationSuccessEvent(authentication));
      return answer;
    } catch (error) {
      const refusal = asRefusal(registration, error);
      if (!refusal) throw error;
      return this.fail(exchange, refusal, trip.returnTo);
    }
  }

  private async logIn(exchange: SecurityExchange, callback: Callback<LoginTrip>): Promise<Authentication> {
    const { flow, tokens, users, loginSessions } = this.parts;
    const { registration, sent, parameters, trip } = callback;
    const { stored, response } = await flow.redeem(exchange, callback);
    // By what we asked for, or a reply with no ID token would pass as plain OAuth2.
    const id =
      sent.nonce === undefined
        ? undefined
        : await verifyIdToken(tokens, registration, response.additionalParameters?.id_token, sent);
    const unsigned = Object.fromEntries([...parameters].filter(([name]) => !PROTOCOL_PARAMETERS.includes(name)));
    const user = await users.load(registration, stored, id, { previous: undefined, unsignedParameters: unsigned });
    return loginSessions.start(exchange, registration, user, stored, trip);
  }

  private async fail(exchange: SecurityExchange, exception: AuthenticationException, returnTo?: string) {
    const { environment, browser } = this.parts;
    environment.log.warn(exception.code, exception.detail ?? `A login was refused: ${exception.message}`);
    const attempt = new Authentication({ details: { remoteAddress: exchange.request.remoteAddress } });
    environment.events.publish(new AuthenticationFailureEvent(attempt, exception));
    return (await browser.onFailure(exchange, exception)) ?? browser.page.redirect(exchange, returnTo, exception.code);
  }
}
