import type { Claims, Jwt } from 'nest-security/oauth2-core';
import { Authentication } from 'nest-security/security-core';
import type { OAuth2User, OAuth2UserInit } from './oauth2-user.js';

/** The parts of an {@link OAuth2AuthenticationToken}. */
export interface OAuth2AuthenticationTokenInit<Principal> {
  /** It gives the name and the authorities. */
  readonly principal: Principal;
  /** The registration that the user logged in through. */
  readonly authorizedClientRegistrationId: string;
  /** The provider that vouches for the user. */
  readonly issuer?: string;
  /** For a login by OpenID Connect. */
  readonly idToken?: Jwt;
}

/** A user who logged in through a registration. */
export class OAuth2AuthenticationToken<
  Principal extends OAuth2UserInit = OAuth2User,
> extends Authentication<Principal> {
  /** The registration that the user logged in through. */
  readonly authorizedClientRegistrationId: string;
  /** Set if the login was by OpenID Connect. A refresh may replace it. */
  readonly idToken: Jwt | undefined;
  /** `acr`, `amr` and `auth_time` as they were at login. Step-up rules read these, whatever the principal is. */
  readonly loginClaims: Claims;

  constructor({
    principal,
    authorizedClientRegistrationId,
    issuer,
    idToken,
  }: OAuth2AuthenticationTokenInit<Principal>) {
    super({ name: principal.name, principal, authorities: principal.authorities, authenticated: true, issuer });
    this.authorizedClientRegistrationId = authorizedClientRegistrationId;
    this.idToken = idToken;
    const { acr, amr, auth_time } = idToken?.claims ?? {};
    this.loginClaims = { acr, amr, auth_time };
  }
}
