import type { Claims, Jwt } from 'nest-security/oauth2-core';

/** The parts of an {@link OAuth2User}. */
export interface OAuth2UserInit {
  /** Names the user at their provider. */
  readonly name: string;
  /** What the user is granted. */
  readonly authorities?: readonly string[];
  /** What the provider said of the user. */
  readonly attributes?: Claims;
}

/** The principal of a user who logged in at a provider. Extend it to add your own fields. */
export class OAuth2User {
  /** Unique at its provider only: see `Authentication.issuer`. */
  readonly name: string;
  /** What the user is granted. */
  readonly authorities: readonly string[];
  /** What the provider says of the user. */
  readonly attributes: Claims;

  constructor({ name, authorities = [], attributes = {} }: OAuth2UserInit) {
    this.name = name;
    this.authorities = authorities;
    this.attributes = attributes;
  }
}

/** The parts of an {@link OidcUser}. */
export interface OidcUserInit extends OAuth2UserInit {
  /** A verified one. */
  readonly idToken: Jwt;
}

/** A user who logged in by OpenID Connect. The attributes are UserInfo's claims, and on top of those the ID token's. */
export class OidcUser extends OAuth2User {
  /** It has been verified. */
  readonly idToken: Jwt;

  constructor(init: OidcUserInit) {
    super({ ...init, attributes: init.attributes ?? init.idToken.claims });
    this.idToken = init.idToken;
  }

  /** The attributes, so that one rule can serve a user and a `Jwt`. */
  get claims(): Claims {
    return this.attributes;
  }

  /** `sub` */
  get subject(): string | undefined {
    return this.idToken.subject;
  }

  /** `name`, the one for people to read. */
  get fullName(): string | undefined {
    return text(this.attributes.name);
  }

  /** `email`. Some providers let users enter any: see `emailVerified`. */
  get email(): string | undefined {
    return text(this.attributes.email);
  }

  /** `email_verified`, which some providers send as text. */
  get emailVerified(): boolean {
    return this.attributes.email_verified === true || this.attributes.email_verified === 'true';
  }
}

const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
