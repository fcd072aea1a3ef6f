import { Injectable } from '@nestjs/common';
import { type ClientRegistration, ClientRegistrations } from 'nest-security/oauth2-client';
import { BadJwtException, isJsonObject } from 'nest-security/oauth2-core';
import { keyOf, LOCK_WAIT_SECONDS, quote, Records, SecurityEnvironment } from 'nest-security/security-core';
import { LogoutSuccessEvent, type SecurityEndpoint, type SecurityResponse } from 'nest-security/security-web';
import { scopesForLogin } from '../login/login-choices.js';
import { LoginSessions } from '../session/login-sessions.js';
import { badToken, ProviderTokens, skewOf } from '../tokens/provider-tokens.js';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';

// Not every provider sets `exp`, and a token's mark must be kept for as long as the token is good.
const MAX_AGE_SECONDS = 600;

const NO_STORE = { 'cache-control': 'no-store' };

/** Lets a provider end sessions here (OpenID Connect Back-Channel Logout). */
@Injectable()
export class BackChannelLogout {
  readonly endpoint: SecurityEndpoint = {
    method: 'POST',
    path: '/logout/connect/back-channel/{registrationId}',
    skipsCsrf: true,
    handle: async (exchange, { registrationId }) => {
      const registration = await this.registrations.requireForBrowser(registrationId!);
      exchange.respond(await this.answer(registration, (await exchange.form()).getAll('logout_token')));
    },
  };

  private readonly marks: Records<undefined>;

  constructor(
    private readonly registrations: ClientRegistrations,
    private readonly tokens: ProviderTokens,
    private readonly loginSessions: LoginSessions,

    private readonly environment: SecurityEnvironment,
  ) {
    const kind = { name: 'logout-token', maxRecords: environment.limits.replayMarks, evictable: false };
    this.marks = new Records(environment, kind, 1);
  }

  private async answer(registration: ClientRegistration, tokens: readonly string[]): Promise<SecurityResponse> {
    try {
      if (!scopesForLogin(registration).includes('openid')) throw badToken('It logs nobody in by OpenID Connect.');
      if (tokens.length !== 1) throw badToken('The form must have exactly one logout_token.');
      await this.logOut(registration, tokens[0]!);
      return { status: 200, headers: NO_STORE };
    } catch (error) {
      if (!(error instanceof BadJwtException)) throw error;
      const code = error.code === 'logout_token_replayed' ? error.code : 'logout_token_invalid';
      this.environment.log.warn(code, `For ${quote(registration.registrationId)}: ${error.detail ?? error.message}`);
      return { status: 400, headers: NO_STORE, body: { error: 'invalid_request', error_description: code } };
    }
  }

  /** §2.6 */
  private async logOut(registration: ClientRegistration, token: string): Promise<void> {
    const { jwt, issuer } = await this.tokens.verify(registration, token, 'logout+jwt');
    const { events, nonce, sid, iat } = jwt.claims;
    const goodUntil = (Number(iat) + MAX_AGE_SECONDS + skewOf(registration)) * 1000;
    const [user, session] = [jwt.subject || undefined, typeof sid === 'string' && sid ? sid : undefined];

    // These two keep an ID token from passing.
    if (!isJsonObject(events) || !isJsonObject(events[LOGOUT_EVENT])) throw badToken('The token has no logout event.');
    if (nonce !== undefined) throw badToken('The token has a nonce.');
    if (!jwt.id || (user ?? session) === undefined) throw badToken('The token needs a jti, and a sub or a sid.');
    if (Date.now() >= goodUntil) throw badToken(`The token is more than ${MAX_AGE_SECONDS} s old.`);

    const mark = keyOf(issuer, registration.clientId, jwt.id);
    await this.marks.withLock(mark, LOCK_WAIT_SECONDS, async () => {
      if (await this.marks.has(mark))
        throw new BadJwtException('The token has been used before.', { code: 'logout_token_replayed' });
      for (const authentication of await this.loginSessions.endForProvider(issuer, registration, user, session))
        this.environment.events.publish(new LogoutSuccessEvent(authentication));
      // Last, so that after any failure the provider can try again.
      await this.marks.set(mark, undefined, goodUntil);
    });
  }
}
