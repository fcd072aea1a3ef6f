import type { Jwt } from 'nest-security/oauth2-core';
import { Authentication } from 'nest-security/security-core';
import type { OAuth2User, OAuth2UserInit } from './oauth2-user.js';

/** The parts of an {@link OAuth2AuthenticationToken}. */
export interface OAuth2AuthenticationTokenInit<Principal> {
  /** It gives the name and the authorities. */
  readonly principal: Principal;
  readonly authorizedClientRegistrationId: string;
  readonly issuer?: string;
  readonly idToken?: Jwt;
}

/** A user who logged in through a registration. */
export class OAuth2AuthenticationToken<
  Principal extends OAuth2UserInit = OAuth2User,
> extends Authentication<Principal> {
  readonly authorizedClientRegistrationId: string;
  /** The latest one, if the login was by OpenID Connect. Step-up rules read it, whatever the principal is. */
  readonly idToken: Jwt | undefined;

  constructor({
    principal,
    authorizedClientRegistrationId,
    issuer,
    idToken,
  }: OAuth2AuthenticationTokenInit<Principal>) {
    super({ name: principal.name, principal, authorities: principal.authorities, authenticated: true, issuer });
    this.authorizedClientRegistrationId = authorizedClientRegistrationId;
    this.idToken = idToken;
  }
}
