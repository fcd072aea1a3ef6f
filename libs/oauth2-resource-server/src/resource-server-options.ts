import { type Component, componentOption, hasMethod, option, type OptionSchema } from 'nest-security/security-core';
import { realmSchema } from 'nest-security/security-web';
import {
  type BearerTokenOptions,
  type BearerTokenResolver,
  bearerTokenSchema,
} from './bearer/bearer-token-resolver.js';
import { type DpopOptions, dpopSchema } from './binding/dpop-verifier.js';
import { metadataSchema, type ProtectedResourceMetadataOptions } from './metadata/protected-resource-metadata.js';
import {
  tenantEntries,
  type TenantOptions,
  type TenantResolver,
  tenantSchema,
  type TokenManagerResolver,
} from './tenants/tenant-options.js';

/** Makes a chain accept OAuth2 access tokens. */
export interface ResourceServerOptions extends TenantOptions {
  /** In place of `jwt`: several providers, each found by the token's `iss`. */
  readonly tenants?: readonly TenantOptions[] | Component<TenantResolver> | TenantResolver['resolve'];
  /** In place of all three: picks the provider by the request's path, header or host. */
  readonly authenticationManagerResolver?: Component<TokenManagerResolver> | TokenManagerResolver['resolve'];
  /** Where a request has its token. */
  readonly bearerToken?: BearerTokenOptions | Component<BearerTokenResolver> | BearerTokenResolver['resolve'];
  /** Accepts tokens that are bound to their holder's key. */
  readonly dpop?: DpopOptions | boolean;
  /** Serves `/.well-known/oauth-protected-resource`. */
  readonly protectedResourceMetadata?: ProtectedResourceMetadataOptions | boolean;
  /** Sent in `WWW-Authenticate`. */
  readonly realm?: string;
}

export const isResolver = (value: unknown): boolean => typeof value === 'function' || hasMethod(value, 'resolve');

/** @internal */
export function resourceServerSchema(allowInsecureHttp: boolean): OptionSchema {
  const tenants = option.list(tenantSchema(allowInsecureHttp));

  return option.object<ResourceServerOptions>(
    {
      ...tenantEntries(allowInsecureHttp),
      tenants: option.or(tenants, isResolver),
      authenticationManagerResolver: componentOption('an AuthenticationManagerResolver', ['resolve'], {
        orFunction: true,
      }),
      bearerToken: option.or(bearerTokenSchema, isResolver),
      dpop: option.flagOr(dpopSchema),
      protectedResourceMetadata: option.flagOr(metadataSchema),
      realm: realmSchema,
    },
    {
      check({ jwt, opaqueToken, tenants: given, authenticationManagerResolver }, fault) {
        if (jwt && given) fault('Beside "tenants" it would have no effect. Make it one of the tenants.', 'jwt');
        if (authenticationManagerResolver && (jwt ?? opaqueToken ?? given)) {
          fault(
            'It decides alone. Remove jwt, opaqueToken and tenants, and have it return those options.',
            'authenticationManagerResolver',
          );
        }
      },
    },
  );
}
