import { Injectable } from '@nestjs/common';
import { issuerOf } from 'nest-security/oauth2-core';
import { type Authentication, keyOf, RecordIndex, Records, SecurityEnvironment } from 'nest-security/security-core';
import { BrowserSessions, sessionOf, type SessionReference, SessionRepository } from 'nest-security/security-web';
import { ClientSettings } from '../client-settings.js';
import { BUILT_IN_PROVIDERS } from '../grants/built-in-providers.js';
import { presentedToken } from '../grants/grant-inputs.js';
import { AuthorizationGrantType, type OAuth2GrantContext } from '../grants/grant-options.js';
import { PasswordKeys } from '../grants/password-keys.js';
import type { ClientRegistration } from '../registration/client-registration.js';
import { TokenRequests } from '../token/token-requests.js';
import { canonical } from './authorize-request.js';
import { OAuth2AuthorizedClient, OAuth2Token } from './authorized-client.js';
import { ClientAuthorizationException } from './client-exceptions.js';
import { CLIENT_FORMAT, type StoredClient, toAccessToken } from './stored-client.js';

const { AUTHORIZATION_CODE } = AuthorizationGrantType;

// How long a refresh token outlives its access token, if the grant could simply be run again.
const SPARE_REFRESH_MS = 3_600_000;

/**
 * Whose tokens they are. With neither, they are the application's.
 * @internal
 */
export interface Owner {
  readonly user?: { readonly name: string; readonly issuer?: string };
  /** If set, it counts in place of the user. */
  readonly session?: SessionReference;
}

/**
 * The place in the store of one authorized client.
 * @internal
 */
export interface ClientSlot {
  readonly key: string;
  readonly owner: Owner;
  readonly context: OAuth2GrantContext;
  get(): Promise<StoredClient | undefined>;
  set(client: StoredClient): Promise<void>;
  take(): Promise<StoredClient | undefined>;
  withLock<Result>(work: () => Promise<Result>): Promise<Result>;
}

const origins = new WeakMap<OAuth2AuthorizedClient, { readonly slot: ClientSlot; readonly stored: StoredClient }>();

/** @internal */
export function toAuthorizedClient(slot: ClientSlot, stored: StoredClient): OAuth2AuthorizedClient {
  const client = new OAuth2AuthorizedClient({
    clientRegistration: slot.context.clientRegistration,
    principalName: slot.owner.user?.name,
    accessToken: toAccessToken(stored),
    refreshToken: stored.refreshToken === undefined ? undefined : new OAuth2Token(stored.refreshToken),
    additionalParameters: stored.additionalParameters,
  });
  origins.set(client, { slot, stored });
  return client;
}

/** `undefined` for a client that the application made itself. */
export function originOf(client: OAuth2AuthorizedClient) {
  return origins.get(client);
}

/**
 * The registration through which this caller logged in.
 * @internal
 */
export function loginRegistrationOf(principal: unknown): string | undefined {
  return (principal as { authorizedClientRegistrationId?: string } | undefined)?.authorizedClientRegistrationId;
}

export function isSameOwner(one: Owner, other: Owner): boolean {
  return keyOf(identityOf(one)) === keyOf(identityOf(other));
}

/**
 * Gives each client a key that covers all that makes tokens differ, so that nobody gets one meant for another.
 * @internal
 */
@Injectable()
export class ClientSlots {
  // Kinds apart, so that tokens which can be fetched again never push out one that only a user can get.
  private readonly ofUsers: Records<StoredClient>;
  private readonly cached: Records<StoredClient>;
  // These outlive a session that idles out, so the oldest may go.
  private readonly ofLogins: Records<StoredClient>;
  private readonly bySession: RecordIndex;
  private readonly passwords: PasswordKeys;

  constructor(
    private readonly settings: ClientSettings,
    private readonly requests: TokenRequests,
    private readonly sessions: BrowserSessions,
    private readonly repository: SessionRepository,
    environment: SecurityEnvironment,
  ) {
    const { authorizedClients, cachedTokens } = environment.limits;
    const ofUsers = { name: 'authorized-client', maxRecords: authorizedClients, evictable: false };
    this.ofUsers = new Records(environment, ofUsers, CLIENT_FORMAT);
    this.cached = new Records(
      environment,
      { name: 'cached-client', maxRecords: cachedTokens, evictable: true },
      CLIENT_FORMAT,
      true,
    );
    const ofLogins = { name: 'session-client', maxRecords: authorizedClients, evictable: true };
    this.ofLogins = new Records(environment, ofLogins, CLIENT_FORMAT);
    this.bySession = new RecordIndex(environment, { ...ofLogins, name: 'session-client-index' });
    this.passwords = new PasswordKeys(environment);
  }

  /** Removes the clients that a logged-in session owns. */
  async takeAllOf({ key: session }: SessionReference): Promise<StoredClient[]> {
    const keys = (await this.bySession.list(session)).map(({ key }) => key);
    const { ofLogins, settings } = this;
    const taken = await Promise.all(
      keys.map((key) => ofLogins.withLock(key, settings.renewalSeconds, () => ofLogins.take(key))),
    );
    await this.bySession.remove(session, keys);
    return taken.filter((client) => client !== undefined);
  }

  ownerOf(registration: ClientRegistration, principal: Authentication | undefined): Owner {
    if (registration.authorizationGrantType === AuthorizationGrantType.CLIENT_CREDENTIALS) return {};
    // Callers with no name cannot be told apart, so they own nothing.
    if (principal && !principal.name) return {};
    if (principal) {
      const isOfLogin =
        loginRegistrationOf(principal) === registration.registrationId && registration.loginTokensPer !== 'user';
      const user = { name: principal.name, issuer: principal.issuer };
      return { user, session: isOfLogin ? sessionOf(principal) : undefined };
    }
    const session = this.sessions.of(this.sessions.currentExchange);
    return session && !session.authentication ? { session: { key: session.key, expiresAt: session.expiresAt } } : {};
  }

  async slotOf(context: OAuth2GrantContext, owner: Owner): Promise<ClientSlot> {
    const { authorizationGrantType: grantType } = context.clientRegistration;
    const { username, password, ...others } = context.attributes;
    const isPassword = grantType === 'password';
    const hasOwner = owner.user !== undefined || owner.session !== undefined;

    const baseKey = await this.keyOf(context, owner, isPassword ? others : context.attributes);
    const hasCredentials = isPassword && (username !== undefined || password !== undefined);
    let key = baseKey;
    if (hasCredentials) key = await this.passwords.keyWith(baseKey, username ?? '', password ?? '');
    else if (isPassword && hasOwner) key = await this.passwords.keyWithout(baseKey);

    const needsUser = grantType === AUTHORIZATION_CODE || isPassword;
    const login = owner.user && owner.session;
    const records = login ? this.ofLogins : needsUser && owner.user ? this.ofUsers : this.cached;
    const keptUntil = ({ refreshToken, expiresAt }: StoredClient): number => {
      const forRefresh = needsUser ? Date.now() + this.settings.retentionSeconds * 1000 : expiresAt + SPARE_REFRESH_MS;
      return Math.min(Math.max(expiresAt, refreshToken ? forRefresh : 0), owner.session?.expiresAt ?? Infinity);
    };
    return {
      key,
      owner,
      context,
      get: async () => (login && !(await this.isLive(login)) ? undefined : records.get(key)),
      take: () => records.take(key),
      set: async (client) => {
        if (login) await this.bySession.add(login.key, { key, expiresAt: login.expiresAt });
        await records.set(key, client, keptUntil(client));
        if (isPassword && hasOwner) await this.passwords.remember(baseKey, key, keptUntil(client));
      },
      withLock: (work) => records.withLock(key, this.settings.renewalSeconds, work),
    };
  }

  /** An `Authentication` that was kept for later must not get the tokens of a session that has idled out. */
  private async isLive({ key }: SessionReference): Promise<boolean> {
    return (
      this.sessions.of(this.sessions.currentExchange)?.key === key || (await this.repository.find(key)) !== undefined
    );
  }

  private async keyOf(context: OAuth2GrantContext, owner: Owner, attributes: OAuth2GrantContext['attributes']) {
    const { clientRegistration: registration, principal } = context;
    const { authorizationGrantType: grantType, provider } = registration;
    const {
      scope = registration.scope,
      audience = registration.audience,
      resource = registration.resource,
      ...rest
    } = attributes;
    const asSet = (values: string | readonly string[] | undefined) => [...new Set([values ?? []].flat())].toSorted();
    // We cannot know what an extension grant makes of its caller, and a caller with no name has only their token.
    const isNameless = principal?.name === '' && grantType !== AUTHORIZATION_CODE;
    const callerToken = presentedToken(principal)?.token;
    if (isNameless && callerToken === undefined) {
      const reason =
        'The caller has no name, so their tokens could not be told from those of others. Give the Authentication one.';
      throw new ClientAuthorizationException(registration.registrationId, 'principal_without_name', reason, {
        status: 500,
      });
    }
    const isBuiltIn = BUILT_IN_PROVIDERS.some((each) => each.grantType === grantType);
    return keyOf(
      // If an id is pointed at another provider, the old refresh tokens must not go there.
      [registration.registrationId, registration.clientId, grantType],
      provider.issuerUri
        ? issuerOf(provider.issuerUri).replace(/\/$/, '')
        : (provider.discoveryUri ?? provider.tokenUri),
      identityOf(owner),
      [scope, audience, resource].map(asSet),
      canonical(rest),
      grantType === AUTHORIZATION_CODE
        ? null
        : canonical(await this.requests.configured(context, grantType), 'tokenParameters'),
      isBuiltIn && !isNameless ? null : callerToken,
    );
  }
}

function identityOf({ user, session }: Owner): unknown {
  return session ? ['session', session.key] : user ? ['user', user.name, user.issuer ?? null] : null;
}
