import {
  type AuthenticationManager,
  type Awaitable,
  option,
  type OptionEntries,
  type OptionSchema,
} from 'nest-security/security-core';
import type { SecurityRequest } from 'nest-security/security-web';
import { type OpaqueTokenOptions, opaqueTokenSchema } from '../introspection/opaque-token-options.js';
import { type JwtOptions, jwtSchema } from '../jwt/jwt-options.js';

/** How one provider's tokens are checked. With both, a token that has the form of a JWT goes to `jwt`. */
export interface TenantOptions {
  /** For tokens that we verify by their signature. */
  readonly jwt?: JwtOptions;
  /** For tokens that the provider is asked about. */
  readonly opaqueToken?: OpaqueTokenOptions;
}

/** Knows the tenants that come and go at run time. It is asked on every request, and so takes effect at once. */
export abstract class TenantResolver {
  /**
   * @param issuer - the token's `iss`, which nobody has verified. Look it up; never build options from it alone.
   * @returns `undefined` for an issuer that is no tenant.
   */
  abstract resolve(issuer: string): Awaitable<TenantOptions | null | undefined>;
}

/** An `AuthenticationManagerResolver` for tokens. In place of a manager, it may give the options for one. */
export interface TokenManagerResolver {
  /** @returns `undefined` to refuse the token unseen. */
  resolve(request: SecurityRequest): Awaitable<AuthenticationManager | TenantOptions | null | undefined>;
}

export function tenantEntries(allowInsecureHttp: boolean): OptionEntries<TenantOptions> {
  return { jwt: jwtSchema(allowInsecureHttp), opaqueToken: opaqueTokenSchema(allowInsecureHttp) };
}

export function tenantSchema(allowInsecureHttp: boolean): OptionSchema {
  return option.object<TenantOptions>(tenantEntries(allowInsecureHttp), {
    check({ jwt, opaqueToken }, fault) {
      if (!jwt && !opaqueToken) fault('Give jwt, opaqueToken or both.');
      // Otherwise one tenant could put another's name in `iss`, and so in `authentication.issuer`.
      for (const [key, given] of Object.entries({ jwt, opaqueToken })) {
        if (given && !given.issuerUri) fault('A tenant needs issuerUri, which says who it is.', key);
      }
    },
  });
}
