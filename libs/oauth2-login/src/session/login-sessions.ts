import { Injectable } from '@nestjs/common';
import {
  type ClientRegistration,
  ClientRegistrations,
  ClientSlots,
  StoreAuthorizedClientService,
  type StoredClient,
} from 'nest-security/oauth2-client';
import { Jwt, type JwtInit } from 'nest-security/oauth2-core';
import { type Authentication, keyOf, Records, SecurityEnvironment } from 'nest-security/security-core';
import {
  BrowserSessions,
  type SecurityExchange,
  type Session,
  SessionCodec,
  SessionRepository,
} from 'nest-security/security-web';
import { OAuth2AuthenticationException } from '../login/login-exception.js';
import type { LoginTrip } from '../login/login.js';
import { OAuth2AuthenticationToken } from '../user/oauth2-authentication-token.js';
import { OAuth2User, type OAuth2UserInit, OidcUser } from '../user/oauth2-user.js';

type LoginToken = OAuth2AuthenticationToken<OAuth2UserInit>;

const LOGIN_UNDER_WAY_MS = 300_000;

interface LoginAttributes {
  /** The provider's session at login. A refreshed ID token may leave it out. */
  readonly sid?: string;
  readonly stepUps: readonly string[];
}

const attributesOf = (session: Session) => session.attributes.oauth2Login as LoginAttributes | undefined;

export const stepUpsOf = (session: Session): readonly string[] => attributesOf(session)?.stepUps ?? [];

export function loginOf(session: Session | undefined): LoginToken | undefined {
  return session?.authentication instanceof OAuth2AuthenticationToken ? session.authentication : undefined;
}

/** The sessions that logins start, with their tokens and what a provider knows them by. */
@Injectable()
export class LoginSessions {
  revokesTokens = false;
  /** When the provider last logged out a `sub` or a `sid`. */
  private readonly providerLogouts: Records<number>;

  constructor(
    private readonly sessions: BrowserSessions,
    private readonly repository: SessionRepository,
    private readonly registrations: ClientRegistrations,
    private readonly slots: ClientSlots,
    private readonly clients: StoreAuthorizedClientService,
    codec: SessionCodec,
    environment: SecurityEnvironment,
  ) {
    const kind = { name: 'provider-logout', maxRecords: environment.limits.replayMarks, evictable: false };
    this.providerLogouts = new Records(environment, kind, 1);
    // These names are part of the stored format.
    codec.register(OAuth2AuthenticationToken, 'OAuth2AuthenticationToken');
    codec.register(OAuth2User, 'OAuth2User');
    codec.register(OidcUser, 'OidcUser');
    codec.register(Jwt, 'Jwt', {
      encode: ({ tokenValue, headers, claims }) => ({ tokenValue, headers, claims }),
      decode: (init: JwtInit) => new Jwt(init),
    });
    // A new login in the same browser may share its grant with the old one, so that revokes nothing.
    repository.onEnd((session, how) => this.removeTokens(session, this.revokesTokens && how !== 'replaced'));
  }

  /** @returns the user, as later requests will see them. */
  async start(
    exchange: SecurityExchange,
    registration: ClientRegistration,
    user: LoginToken,
    tokens: StoredClient,
    { stepUps, earlierSession }: LoginTrip,
  ): Promise<Authentication> {
    const { sub, sid } = user.idToken?.claims ?? {};
    const attributes: LoginAttributes = { sid: typeof sid === 'string' ? sid : undefined, stepUps };
    const known = Object.entries({ sub, sid: attributes.sid }).filter(([, value]) => value !== undefined);
    const tags = known.map(([claim, value]) => tagOf(user.issuer!, registration, claim, value));
    const session = await this.sessions.start(exchange, {
      authentication: user,
      attributes: { oauth2Login: attributes },
      tags,
      prepare: async ({ authentication: principal }) => {
        const endedAt = await Promise.all(tags.map((tag) => this.providerLogouts.get(tag)));
        if (endedAt.some((time) => time !== undefined && time > tokens.issuedAt))
          throw new OAuth2AuthenticationException(
            registration,
            'login_required',
            'The provider logged the user out meanwhile.',
          );
        const owner = this.slots.ownerOf(registration, principal);
        const slot = await this.slots.slotOf({ clientRegistration: registration, principal, attributes: {} }, owner);
        await slot.withLock(() => slot.set({ ...tokens, isFromLogin: true }));
        if (earlierSession) await this.repository.end(earlierSession, 'replaced');
      },
    });
    return session.authentication!;
  }

  /** Ends what a logout token means, and any such login that is still under way. @returns whose sessions ended. */
  async endForProvider(
    issuer: string,
    registration: ClientRegistration,
    sub: string | undefined,
    sid: string | undefined,
  ) {
    const tag = sid === undefined ? tagOf(issuer, registration, 'sub', sub) : tagOf(issuer, registration, 'sid', sid);
    await this.providerLogouts.set(tag, Date.now(), Date.now() + LOGIN_UNDER_WAY_MS);
    const sessions = await this.meantBy(issuer, registration, sub, sid);
    const ended = await Promise.all(sessions.map(({ key }) => this.repository.end(key, 'ended')));
    return sessions.filter((_, at) => ended[at]).map(({ authentication }) => authentication!);
  }

  /** OpenID Connect Back-Channel Logout §2.4. */
  private async meantBy(
    issuer: string,
    registration: ClientRegistration,
    sub: string | undefined,
    sid: string | undefined,
  ) {
    if (sub === undefined) return this.repository.findByTag(tagOf(issuer, registration, 'sid', sid));
    const ofUser = await this.repository.findByTag(tagOf(issuer, registration, 'sub', sub));
    // One whose login had no sid could be any of the provider's.
    return ofUser.filter((session) => sid === undefined || (attributesOf(session)?.sid ?? sid) === sid);
  }

  private async removeTokens(session: Session, revokes: boolean): Promise<void> {
    const user = loginOf(session);
    if (!user) return;
    const removed = await this.slots.takeAllOf(session);
    if (!revokes) return;
    const registration = await this.registrations.require(user.authorizedClientRegistrationId);
    await Promise.all(removed.map((tokens) => this.clients.revoke(registration, tokens)));
  }
}

function tagOf(issuer: string, { clientId }: ClientRegistration, claim: string, value: unknown): string {
  return keyOf('oidc', issuer, clientId, claim, value);
}
