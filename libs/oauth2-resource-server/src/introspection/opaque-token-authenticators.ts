import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import {
  audienceCheck,
  authoritiesMapper,
  BadJwtException,
  claimAsText,
  type Claims,
  DiscoveredEndpoints,
  isJsonObject,
  issuerOf,
  Jwt,
  normalizeClaims,
  ProviderHttp,
  timeCheck,
} from 'nest-security/oauth2-core';
import {
  Components,
  configurationError,
  quote,
  SecurityEnvironment,
  toAuthenticated,
} from 'nest-security/security-core';
import { InvalidBearerTokenException } from '../bearer/bearer-token-exceptions.js';
import type { TokenAuthenticator } from '../bearer/presented-token.js';
import { digest } from '../binding/certificate-binding.js';
import { identityOf } from '../tenants/fingerprint.js';
import {
  BearerTokenAuthentication,
  OAuth2IntrospectionPrincipal,
  OpaqueTokenAuthenticationConverter,
} from './bearer-token-authentication.js';
import { HttpIntrospectionClient, inactive } from './http-introspection-client.js';
import { IntrospectionCache } from './introspection-cache.js';
import { OpaqueTokenIntrospector } from './opaque-token-introspector.js';
import { CANNOT_INTROSPECT, canIntrospect, type OpaqueTokenOptions } from './opaque-token-options.js';

// Providers call other tokens "active" too, and each has its own way to say which kind it is.
const KIND_ATTRIBUTES = ['token_type', 'token_use', 'typ'];
const OTHER_KINDS = /^(?:refresh|offline|id|logout)(?:_?token)?$/i;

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
    const checks = [timeCheck(options, place), audienceCheck(options, place) ?? []].flat();
    const authoritiesOf = authoritiesMapper(options, this.environment.log);
    const converter = await this.components.resolveOrPublished(
      options.authenticationConverter,
      OpaqueTokenAuthenticationConverter,
      `${place}.authenticationConverter`,
      'convert',
    );
    const issuer = issuerUri && issuerOf(issuerUri);

    const authenticate: TokenAuthenticator = async (token) => {
      const attributes = await introspect(token.value);
      checkOrigin(attributes, issuer, place);
      const asJwt = new Jwt({ tokenValue: token.value, claims: attributes });
      for (const check of checks) check(asJwt);
      await token.confirmSender(attributes);

      const principal = new OAuth2IntrospectionPrincipal(attributes);
      const name = claimAsText(principalClaimName, attributes[principalClaimName] ?? '');
      const standard = new BearerTokenAuthentication(principal, authoritiesOf(attributes), name);
      const result = converter
        ? toAuthenticated(await converter.convert(principal, standard), 'the authenticationConverter')
        : standard;
      return result.issuer === undefined ? result.with({ issuer: standard.issuer ?? issuer }) : result;
    };
    return (token) => authenticate(token).catch(withOwnCode);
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
    const load = async (token: string): Promise<Claims> => {
      const attributes = await (own ? own.introspect(token, client) : client.introspect(token));
      if (!isJsonObject(attributes)) throw new TypeError('An OpaqueTokenIntrospector must return the attributes.');
      if ('active' in attributes && attributes.active !== true) throw inactive(attributes.active);
      return Object.freeze(normalizeClaims(attributes));
    };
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

/** The checks that we share with JWTs name their codes after those. */
function withOwnCode(error: unknown): never {
  if (!(error instanceof BadJwtException)) throw error;
  throw new InvalidBearerTokenException(error.message, {
    code: error.code.replace(/^jwt_/, 'token_'),
    detail: error.detail,
  });
}

function checkOrigin(attributes: Claims, issuer: string | undefined, place: string): void {
  const kind = KIND_ATTRIBUTES.map((name) => attributes[name]).find(
    (value) => typeof value === 'string' && OTHER_KINDS.test(value),
  );
  if (kind) {
    throw new InvalidBearerTokenException('The token is not an access token', {
      code: 'token_type_refused',
      detail: `The provider calls the token ${quote(kind)}. Have the client send its access token.`,
    });
  }
  const { iss } = attributes;
  if (issuer && typeof iss === 'string' && iss.replace(/\/$/, '') !== issuer.replace(/\/$/, '')) {
    throw new InvalidBearerTokenException("The token's issuer is not trusted", {
      code: 'token_issuer_mismatch',
      detail: `The token is from ${quote(iss)}, but this API trusts ${quote(issuer)}. If that provider is yours, correct ${place}.issuerUri.`,
    });
  }
}
