import type { Claims, Jwt } from 'nest-security/oauth2-core';
import { Authentication, type Awaitable } from 'nest-security/security-core';

/** A caller who sent a valid JWT, which is also the principal. */
export class JwtAuthenticationToken extends Authentication<Jwt> {
  constructor(jwt: Jwt, authorities: readonly string[] = [], name: string = jwt.subject ?? '') {
    super({ name, principal: jwt, authorities, authenticated: true, issuer: jwt.issuer });
  }

  /** The same as `principal`. */
  get token(): Jwt {
    return this.principal;
  }

  /** The token's claims. */
  get tokenAttributes(): Claims {
    return this.principal.claims;
  }
}

/** Decides who a valid token's caller is: to load a local user, add authorities or refuse the account. */
export abstract class JwtAuthenticationConverter {
  /**
   * @param standard - what the options alone make of the token.
   * @throws {@link AuthenticationException} to refuse. Any other error means that we could not decide.
   */
  abstract convert(jwt: Jwt, standard: JwtAuthenticationToken): Awaitable<Authentication>;
}
