import { ClientAuthorizationRequiredException, type ClientSlot, type Granted } from 'nest-security/oauth2-client';
import { describeError, type OperatorLog } from 'nest-security/security-core';
import type { BrowserSessions, SessionRepository } from 'nest-security/security-web';
import { asRefusal } from '../login/login-exception.js';
import { verifyRefreshedIdToken } from '../tokens/id-token.js';
import type { ProviderTokens } from '../tokens/provider-tokens.js';
import type { UserLoader } from '../user/user-loader.js';
import { loginOf } from './login-sessions.js';

/** Brings a session's user up to date when a refresh of its tokens gives a new ID token. */
export class UserRefresh {
  constructor(
    private readonly users: UserLoader,
    private readonly tokens: ProviderTokens,
    private readonly repository: SessionRepository,
    private readonly sessions: BrowserSessions,
    private readonly log: OperatorLog,
  ) {}

  async apply(slot: ClientSlot, { stored, response }: Granted): Promise<void> {
    const { clientRegistration: registration } = slot.context;
    const token = response.additionalParameters?.id_token;
    const key = stored.loginSession;
    if (!key || !token) return;

    try {
      const before = loginOf(await this.repository.find(key));
      if (!before?.idToken) return;
      const earlier = { jwt: before.idToken, issuer: before.issuer! };
      const id = await verifyRefreshedIdToken(this.tokens, registration, token, earlier);
      const user = await this.users.load(registration, stored, id, {});
      // Sessions are found by the name that they started with.
      const renamed = user.name === before.name ? user : Object.assign(user.with({}), { name: before.name });
      const session = await this.repository.update(key, { authentication: renamed });

      const exchange = this.sessions.currentExchange;
      const current = this.sessions.of(exchange);
      if (session && current?.key === key && exchange!.authentication === current.authentication)
        this.sessions.adopt(exchange!, session);
    } catch (error) {
      const refusal = asRefusal(registration, error);
      if (!refusal) {
        const reason = `A user stays as they were, since their new ID token could not be followed up: ${describeError(error)}`;
        return this.log.error('user_refresh_failed', reason);
      }
      this.log.warn(refusal.code, `A session was ended at a refresh. ${refusal.detail ?? refusal.message}`);
      await slot.withLock(() => slot.take());
      await this.repository.end(key, 'ended');
      throw new ClientAuthorizationRequiredException(registration.registrationId, refusal.code);
    }
  }
}
