import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import {
  authoritiesMapper,
  claimAsText,
  type Claims,
  DiscoveredEndpoints,
  issuerOf,
  ProviderHttp,
} from 'nest-security/oauth2-core';
import { Components, configurationError, SecurityEnvironment, toAuthenticated } from 'nest-security/security-core';
import type { TokenAuthenticator } from '../bearer/presented-token.js';
import { digest } from '../binding/certificate-binding.js';
import { identityOf } from '../tenants/fingerprint.js';
import { attributesCheck, toAttributes, withRestrictions } from './attributes.js';
import {
  BearerTokenAuthentication,
  OAuth2IntrospectionPrincipal,
  OpaqueTokenAuthenticationConverter,
} from './bearer-token-authentication.js';
import { HttpIntrospectionClient } from './http-introspection-client.js';
import { IntrospectionCache } from './introspection-cache.js';
import { type IntrospectionClient, OpaqueTokenIntrospector } from './opaque-token-introspector.js';
import { CANNOT_INTROSPECT, canIntrospect, type OpaqueTokenOptions } from './opaque-token-options.js';

@Injectable()
export class OpaqueTokenAuthenticators {
  private readonly cache: IntrospectionCache;
  private discovered: LRUCache<string, DiscoveredEndpoints> | undefined;

  constructor(
    private readonly http: ProviderHttp,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {
    this.cache = new IntrospectionCache(environment.limits.cachedTokens);
  }

  async create(options: OpaqueTokenOptions, place: string, isTenant: boolean): Promise<TokenAuthenticator> {
    const { principalClaimName = 'sub', issuerUri } = options;
    const introspect = await this.introspection(options, place, isTenant);
    const check = attributesCheck(options, place);
    const authoritiesOf = authoritiesMapper(options, this.environment.log);
    const converter = await this.components.resolveOrPublished(
      options.authenticationConverter,
      OpaqueTokenAuthenticationConverter,
      `${place}.authenticationConverter`,
      'convert',
    );
    const issuer = issuerUri && issuerOf(issuerUri);

    return async (token) => {
      const attributes = await introspect(token.value);
      check(attributes);
      await token.confirmSender(attributes);

      const principal = new OAuth2IntrospectionPrincipal(attributes);
      const name = claimAsText(principalClaimName, attributes[principalClaimName] ?? '');
      const standard = new BearerTokenAuthentication(principal, authoritiesOf(attributes), name);
      const result = converter
        ? toAuthenticated(await converter.convert(principal, standard), 'the authenticationConverter')
        : standard;
      return result.issuer === undefined ? result.with({ issuer: standard.issuer ?? issuer }) : result;
    };
  }

  private async introspection(options: OpaqueTokenOptions, place: string, isTenant: boolean) {
    const { introspector: named, cacheTtlSeconds = 0, authenticationConverter: _, ...settings } = options;
    const own =
      isTenant && !named
        ? undefined
        : await this.components.resolveOrPublished(
            named,
            OpaqueTokenIntrospector,
            `${place}.introspector`,
            'introspect',
          );
    if (!own && !canIntrospect(options)) throw configurationError(place, CANNOT_INTROSPECT);

    const client = new HttpIntrospectionClient(options, this.http, this.endpointsOf(options));
    const load = own
      ? wrapping(own, client, attributesCheck(options, place))
      : (token: string) => client.introspect(token);
    // A reply is shared only among those who would have asked the same provider in the same way.
    const asker = digest(JSON.stringify([settings, cacheTtlSeconds, own && identityOf(named ?? own)]));
    return (token: string) => this.cache.get(digest(`${asker} ${token}`), cacheTtlSeconds, () => load(token));
  }

  private endpointsOf({ issuerUri, discoveryUri }: OpaqueTokenOptions): DiscoveredEndpoints | undefined {
    if (!(issuerUri ?? discoveryUri)) return undefined;
    const id = JSON.stringify([issuerUri, discoveryUri]);
    this.discovered ??= new LRUCache({ max: this.environment.limits.cachedTenants });
    let endpoints = this.discovered.get(id);
    if (!endpoints)
      this.discovered.set(id, (endpoints = new DiscoveredEndpoints(this.http, { issuerUri, discoveryUri })));
    return endpoints;
  }
}

/** The provider's reply is checked before the user's introspector sees it, since that may drop what would refuse it. */
function wrapping(
  own: OpaqueTokenIntrospector,
  client: IntrospectionClient,
  check: ReturnType<typeof attributesCheck>,
) {
  return async (token: string): Promise<Claims> => {
    let reply: Claims | undefined;
    const standard: IntrospectionClient = {
      async introspect(asked) {
        reply = await client.introspect(asked);
        check(reply, true);
        return reply;
      },
      userInfo: (asked) => client.userInfo(asked),
    };
    return withRestrictions(toAttributes(await own.introspect(token, standard), token), reply);
  };
}
