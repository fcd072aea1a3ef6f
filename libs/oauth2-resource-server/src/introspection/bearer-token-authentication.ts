import type { Claims } from 'nest-security/oauth2-core';
import { Authentication, type Awaitable } from 'nest-security/security-core';

/** The principal of a caller who sent an opaque token. */
export class OAuth2IntrospectionPrincipal {
  /** The provider's reply. `aud` is a list, and times are seconds since the epoch. */
  readonly attributes: Claims;

  constructor(attributes: Claims) {
    this.attributes = Object.freeze({ ...attributes });
  }

  /** The attributes, so that one rule can serve both kinds of token. */
  get claims(): Claims {
    return this.attributes;
  }

  /** `sub` */
  get subject(): string | undefined {
    return typeof this.attributes.sub === 'string' ? this.attributes.sub : undefined;
  }
}

/** A caller who sent an opaque token that its provider calls active. */
export class BearerTokenAuthentication extends Authentication<OAuth2IntrospectionPrincipal> {
  constructor(
    principal: OAuth2IntrospectionPrincipal,
    authorities: readonly string[] = [],
    name: string = principal.subject ?? '',
  ) {
    const { iss } = principal.attributes;
    super({ name, principal, authorities, authenticated: true, issuer: typeof iss === 'string' ? iss : undefined });
  }

  /** What the provider said of the token. */
  get attributes(): Claims {
    return this.principal.attributes;
  }

  /** The attributes, under the name that `JwtAuthenticationToken` has too. */
  get tokenAttributes(): Claims {
    return this.principal.attributes;
  }
}

/** Decides who an active token's caller is: to load a local user, add authorities or refuse the account. */
export abstract class OpaqueTokenAuthenticationConverter {
  /**
   * Runs on every request, also when the reply came from the cache.
   * @param standard - what the options alone make of the reply.
   * @throws {@link AuthenticationException} to refuse. Any other error means that we could not decide.
   */
  abstract convert(
    principal: OAuth2IntrospectionPrincipal,
    standard: BearerTokenAuthentication,
  ): Awaitable<Authentication>;
}
