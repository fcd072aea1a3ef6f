import {
  ClientAuthorizationException,
  ClientAuthorizationRequiredException,
  type ClientSlot,
  type Granted,
} from 'nest-security/oauth2-client';
import { describeError, type OperatorLog, userTag } from 'nest-security/security-core';
import { type BrowserSessions, type Session, sessionOf, type SessionRepository } from 'nest-security/security-web';
import { asRefusal } from '../login/login-exception.js';
import { verifyRefreshedIdToken } from '../tokens/id-token.js';
import type { ProviderTokens } from '../tokens/provider-tokens.js';
import type { UserLoader } from '../user/user-loader.js';
import { loginOf } from './login-sessions.js';

/** Brings a user up to date when a refresh of their login's tokens gives a new ID token. */
export class UserRefresh {
  constructor(
    private readonly users: UserLoader,
    private readonly tokens: ProviderTokens,
    private readonly repository: SessionRepository,
    private readonly sessions: BrowserSessions,
    private readonly log: OperatorLog,
  ) {}

  async apply(slot: ClientSlot, granted: Granted): Promise<void> {
    const { clientRegistration: registration } = slot.context;
    if (!granted.stored.isFromLogin || !granted.response.additionalParameters?.id_token) return;

    let affected: Session[] = [];
    try {
      affected = await this.sessionsOf(slot);
      for (const session of affected) await this.update(session, slot, granted);
    } catch (error) {
      // Whatever UserInfo answers in place of a user is no verdict on them.
      const refusal = error instanceof ClientAuthorizationException ? undefined : asRefusal(registration, error);
      if (!refusal) {
        const reason = `A user stays as they were, since their new ID token could not be followed up: ${describeError(error)}`;
        return this.log.error('user_refresh_failed', reason);
      }
      this.log.warn(refusal.code, `A session was ended at a refresh. ${refusal.detail ?? refusal.message}`);
      await slot.withLock(() => slot.take());
      await Promise.all(affected.map(({ key }) => this.repository.end(key, 'ended')));
      throw new ClientAuthorizationRequiredException(registration.registrationId, refusal.code);
    }
  }

  /** Tokens that are kept per user speak for all of that user's devices. */
  private async sessionsOf({ owner, context }: ClientSlot): Promise<Session[]> {
    const all = owner.session
      ? [await this.repository.find(owner.session.key)]
      : await this.repository.findByTag(userTag(owner.user!));
    return all.filter((session): session is Session => {
      const user = loginOf(session);
      return (
        user?.authorizedClientRegistrationId === context.clientRegistration.registrationId && user.idToken !== undefined
      );
    });
  }

  private async update(session: Session, { owner, context }: ClientSlot, { stored, response }: Granted): Promise<void> {
    const { clientRegistration: registration } = context;
    const previous = loginOf(session)!;
    const isSameLogin = owner.session !== undefined;
    const earlier = { jwt: previous.idToken!, issuer: previous.issuer!, isSameLogin };
    const id = await verifyRefreshedIdToken(
      this.tokens,
      registration,
      response.additionalParameters!.id_token,
      earlier,
    );
    const user = await this.users.load(registration, stored, id, { previous, unsignedParameters: {} });

    // Sessions are found by the name that they started with, and a refresh is no new login, whatever the token says.
    const kept = {
      name: previous.name,
      loginClaims: previous.loginClaims,
      ...(!isSameLogin && { idToken: previous.idToken }),
    };
    const updated = await this.repository.update(session.key, { authentication: Object.assign(user, kept) });

    const exchange = this.sessions.currentExchange;
    if (updated && sessionOf(exchange?.authentication)?.key === session.key) this.sessions.adopt(exchange!, updated);
  }
}
