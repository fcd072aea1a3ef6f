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
  type AuthenticationFailureHandler,
  type AuthenticationSuccessHandler,
  type BrowserSessions,
  publicPath,
  redirectTo,
  type SecurityExchange,
  type SecurityResponse,
} from 'nest-security/security-web';
import type { LoginSessions } from '../session/login-sessions.js';
import { verifyIdToken } from '../tokens/id-token.js';
import type { ProviderTokens } from '../tokens/provider-tokens.js';
import type { UserLoader } from '../user/user-loader.js';
import { type LoginChoices, scopesForLogin } from './login-choices.js';
import { asRefusal, OAuth2AuthenticationException } from './login-exception.js';
import type { LoginPage } from './login-page.js';

export interface LoginTrip extends Trip {
  /** The key of the browser's session. A posted callback comes without its cookie. */
  readonly earlierSession: string | undefined;
  /** The paths whose step-up rules have caused this login, or one just before. */
  readonly stepUps: readonly string[];
}

export interface LoginParts {
  readonly choices: LoginChoices;
  readonly page: LoginPage;
  readonly users: UserLoader;
  readonly defaultSuccessUrl: string;
  readonly successHandler: AuthenticationSuccessHandler | undefined;
  readonly failureHandler: AuthenticationFailureHandler | undefined;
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
    const { flow, page, sessions } = this.parts;
    const saved = page.takeTarget(exchange);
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
    const { environment, sessions, successHandler, defaultSuccessUrl } = this.parts;
    if (!callback) {
      // The Back button, or a bookmark.
      if (sessions.of(exchange)?.authentication) return redirectTo(publicPath(exchange.request, defaultSuccessUrl));
      const detail =
        'The browser has no request with that state. It may have expired, or started under another host name.';
      return this.fail(
        exchange,
        new OAuth2AuthenticationException(undefined, 'authorization_request_not_found', detail),
      );
    }

    let authentication: Authentication;
    try {
      authentication = await this.logIn(exchange, callback as Callback<LoginTrip>);
    } catch (error) {
      const refusal = asRefusal(callback.registration, error);
      if (!refusal) throw error;
      return this.fail(exchange, refusal, callback.trip.returnTo);
    }

    const target = publicPath(exchange.request, callback.trip.returnTo ?? defaultSuccessUrl);
    try {
      const answer = await successHandler?.onAuthenticationSuccess(exchange, authentication, target);
      environment.events.publish(new AuthenticationSuccessEvent(authentication));
      return answer ?? redirectTo(target);
    } catch (error) {
      await sessions.end(exchange, 'ended');
      const refusal = asRefusal(callback.registration, error);
      if (!refusal) throw error;
      return this.fail(exchange, refusal, callback.trip.returnTo);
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
    const user = await users.load(registration, stored, id, unsigned);
    return loginSessions.start(exchange, registration, user, stored, trip);
  }

  private async fail(exchange: SecurityExchange, exception: AuthenticationException, returnTo?: string) {
    const { environment, failureHandler, page } = this.parts;
    environment.log.warn(exception.code, exception.detail ?? `A login was refused: ${exception.message}`);
    const attempt = new Authentication({ details: { remoteAddress: exchange.request.remoteAddress } });
    environment.events.publish(new AuthenticationFailureEvent(attempt, exception));
    const answer = await failureHandler?.onAuthenticationFailure(exchange, exception);
    return answer ?? page.redirect(exchange, returnTo, exception.code);
  }
}
