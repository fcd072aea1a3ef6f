import type { ClientRegistration, OAuth2AccessToken } from 'nest-security/oauth2-client';
import type { Claims, Jwt } from 'nest-security/oauth2-core';
import type { Authentication, Awaitable } from 'nest-security/security-core';
import type { OAuth2User, OAuth2UserInit } from './oauth2-user.js';

/** What a provider gave at a login, or at a refresh that brought a new ID token. */
export interface OAuth2UserRequest {
  /** The one that the user logs in through. */
  readonly clientRegistration: ClientRegistration;
  /** Who vouches for the user. Look an account up by this together with the user's name. */
  readonly issuer: string;
  /** For calls to the provider as this user. */
  readonly accessToken: OAuth2AccessToken;
  /** Verified. `undefined` for plain OAuth2. */
  readonly idToken: Jwt | undefined;
  /** At a refresh, the user as they were. `undefined` at a login. */
  readonly previous: Authentication | undefined;
  /** The other members of the token reply. */
  readonly additionalParameters: Claims;
  /** The callback's other parameters, such as Apple's `user`. Nobody signed them: the browser can have changed them. */
  readonly unsignedParameters: Readonly<Record<string, string>>;
}

/** Decides who a provider's user is here: to create or load a local account, add authorities, or refuse. */
export abstract class OAuth2UserService {
  /**
   * @param loadStandardUser - gives what the options alone make of the user. It may call UserInfo.
   * @returns the principal, of any class. It is kept in the session.
   * @throws {@link AuthenticationException} to refuse. Any other error means that we could not decide.
   */
  abstract loadUser(request: OAuth2UserRequest, loadStandardUser: () => Promise<OAuth2User>): Awaitable<OAuth2UserInit>;
}
