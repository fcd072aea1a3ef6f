import { Injectable } from '@nestjs/common';
import { BadJwtException } from 'nest-security/oauth2-core';
import {
  AuthenticationException,
  type AuthenticationManager,
  type Awaitable,
  undecided,
  AuthenticationManagerResolver,
  Components,
  configurationError,
  Faults,
  hasMethod,
  quote,
  SecurityEnvironment,
  toAuthenticated,
} from 'nest-security/security-core';
import { attributesOf } from '../bearer/bearer-token-authentication-filter.js';
import { BearerTokenAuthenticationToken } from '../bearer/bearer-token-authentication-token.js';
import { InvalidBearerTokenException } from '../bearer/bearer-token-exceptions.js';
import type { PresentedToken, TokenAuthenticator } from '../bearer/presented-token.js';
import type { ResourceServerOptions } from '../resource-server-options.js';
import { byForm, findAudienceAdvice, TenantAuthenticators } from './tenant-authenticators.js';
import { TenantList } from './tenant-list.js';
import { type TenantOptions, TenantResolver, type TokenManagerResolver } from './tenant-options.js';

/** Decides which provider's settings a token meets. That is settled before any call goes out. */
@Injectable()
export class TokenRouting {
  constructor(
    private readonly tenants: TenantAuthenticators,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {}

  async create(options: ResourceServerOptions, place: string): Promise<TokenAuthenticator> {
    const { components } = this;
    const { jwt, opaqueToken, tenants, authenticationManagerResolver: named } = options;
    const hasOwn = Boolean(jwt ?? opaqueToken);
    if (hasOwn) this.advise(findAudienceAdvice(options, place));
    const own = hasOwn ? await this.tenants.create(options, place, false) : undefined;
    if (own && !tenants) return own;

    const resolverPlace = `${place}.authenticationManagerResolver`;
    const resolver = tenants
      ? undefined
      : await components.resolveOrPublished(named, AuthenticationManagerResolver, resolverPlace, 'resolve');
    if (resolver) return this.byRequest(resolver, `${resolverPlace}()`);

    let byIssuer: TokenAuthenticator;
    if (Array.isArray(tenants)) {
      byIssuer = await this.byList(new TenantList(tenants, `${place}.tenants`), `${place}.tenants`);
    } else {
      const lookup = await components.resolveOrPublished(tenants, TenantResolver, `${place}.tenants`, 'resolve');
      if (!lookup) throw configurationError(place, 'Give jwt, opaqueToken, tenants or authenticationManagerResolver.');
      byIssuer = this.byLookup(lookup, `${place}.tenants`);
    }
    return own ? byForm(byIssuer, own) : byIssuer;
  }

  private async byList(list: TenantList, place: string): Promise<TokenAuthenticator> {
    const faults = new Faults();
    for (const tenant of list.all) await this.tenants.prepare(tenant.options, tenant.place).catch(faults.keep);
    faults.throwIfAny();
    const [advice, ...more] = list.all.flatMap((tenant) => findAudienceAdvice(tenant.options, tenant.place) ?? []);
    this.advise(advice && more.length > 0 ? `${advice} The same goes for ${more.length} more.` : advice);

    return async (token) => {
      const issuer = issuerClaimOf(token);
      const tenant = list.find(issuer, token.parsed!.claims.tid);
      if (!tenant) throw untrusted(issuer, place);
      return (await this.tenants.ofListed(tenant.options, tenant.place))(token);
    };
  }

  private byLookup(lookup: TenantResolver, place: string): TokenAuthenticator {
    return async (token) => {
      const issuer = issuerClaimOf(token);
      const options = await ask(() => lookup.resolve(issuer), token);
      if (!options) throw untrusted(issuer, place);
      return (await this.tenants.ofResolved(options, `${place}()`))(token);
    };
  }

  private byRequest(resolver: TokenManagerResolver, place: string): TokenAuthenticator {
    return async (token) => {
      const { request } = token;
      const found = request && (await ask(() => resolver.resolve(request), token));
      if (!found)
        throw new InvalidBearerTokenException('No provider is trusted for this request', { code: 'tenant_unknown' });
      if (!hasMethod(found, 'authenticate'))
        return (await this.tenants.ofResolved(found as TenantOptions, place))(token);

      const attempt = new BearerTokenAuthenticationToken(token.value);
      const result = toAuthenticated(
        await (found as AuthenticationManager).authenticate(attempt),
        `the manager from ${place}`,
      );
      await token.confirmSender(attributesOf(result));
      return result;
    };
  }

  private advise(advice: string | undefined): void {
    if (advice) this.environment.log.advise('audience_unchecked', advice);
  }
}

/** A lookup's own `NotFoundException` and the like are not for a caller who has proved nothing yet. */
async function ask<T>(lookup: () => Awaitable<T>, token: PresentedToken): Promise<T> {
  try {
    return await lookup();
  } catch (error) {
    throw error instanceof AuthenticationException ? error : undecided(error, token.value);
  }
}

function issuerClaimOf({ parsed }: PresentedToken): string {
  const issuer = parsed?.claims.iss;
  // Only a string, so that a lookup never gets `{ $ne: null }`.
  if (typeof issuer === 'string' && issuer !== '') return issuer;
  throw new BadJwtException('The token names no issuer', {
    code: parsed ? 'jwt_claim_missing' : 'jwt_malformed',
    detail:
      'A tenant is found by the iss of a JWT, and this token has none. For opaque tokens, use an authenticationManagerResolver.',
  });
}

function untrusted(issuer: string, place: string): BadJwtException {
  return new BadJwtException("The token's issuer is not trusted", {
    code: 'jwt_issuer_mismatch',
    detail: `The token is from ${quote(issuer)}, which ${place} does not know. Add it if you serve that tenant.`,
  });
}
