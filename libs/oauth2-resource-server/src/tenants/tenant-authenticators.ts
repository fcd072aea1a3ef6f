import { Inject, Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import type { ProviderHttpOptions } from 'nest-security/oauth2-core';
import {
  checkOptions,
  Components,
  isClass,
  type OptionSchema,
  SECURITY_OPTIONS,
  SecurityEnvironment,
} from 'nest-security/security-core';
import type { TokenAuthenticator } from '../bearer/presented-token.js';
import { digest } from '../binding/certificate-binding.js';
import { OpaqueTokenAuthenticators } from '../introspection/opaque-token-authenticators.js';
import { JwtAuthenticators } from '../jwt/jwt-authenticators.js';
import { fingerprint } from './fingerprint.js';
import { type TenantOptions, tenantSchema } from './tenant-options.js';

interface Entry {
  readonly parts: readonly unknown[];
  readonly authenticator: Promise<TokenAuthenticator>;
}

/** Makes the authenticator for one provider's options, and keeps those of recently used tenants. */
@Injectable()
export class TenantAuthenticators {
  private readonly schema: OptionSchema;
  private recent: LRUCache<string | TenantOptions, Entry> | undefined;

  constructor(
    @Inject(SECURITY_OPTIONS) options: { providerHttp?: ProviderHttpOptions },
    private readonly jwt: JwtAuthenticators,
    private readonly opaque: OpaqueTokenAuthenticators,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {
    this.schema = tenantSchema(options.providerHttp?.allowInsecureHttp === true);
  }

  async create({ jwt, opaqueToken }: TenantOptions, place: string, isTenant: boolean): Promise<TokenAuthenticator> {
    const forJwt = jwt && (await this.jwt.create(jwt, `${place}.jwt`, isTenant));
    const forOpaque = opaqueToken && (await this.opaque.create(opaqueToken, `${place}.opaqueToken`, isTenant));
    return forJwt && forOpaque ? byForm(forJwt, forOpaque) : (forJwt ?? forOpaque)!;
  }

  /** For options that were checked at start-up, and never change. */
  ofListed(options: TenantOptions, place: string): Promise<TokenAuthenticator> {
    return this.remember(options, [], () => this.create(options, place, true));
  }

  /** For options that user code has just given. If a function in them is new, we build again but keep the keys. */
  ofResolved(options: TenantOptions, place: string): Promise<TokenAuthenticator> {
    const { data, parts } = fingerprint(options);
    return this.remember(digest(place + data), parts, async () => {
      checkOptions(this.schema, options, place);
      const advice = findAudienceAdvice(options, place);
      if (advice) this.environment.log.warn('audience_unchecked', advice);
      return this.create(options, place, true);
    });
  }

  /** Finds at start-up what would otherwise fail with a tenant's first token. */
  async prepare(options: TenantOptions, place: string): Promise<void> {
    for (const part of fingerprint(options).parts) if (isClass(part)) await this.components.resolve(part, place);
  }

  private remember(
    key: string | TenantOptions,
    parts: readonly unknown[],
    create: () => Promise<TokenAuthenticator>,
  ): Promise<TokenAuthenticator> {
    const recent = (this.recent ??= new LRUCache({ max: this.environment.limits.cachedTenants }));
    const entry = recent.get(key);
    if (entry?.parts.every((part, index) => part === parts[index])) return entry.authenticator;

    const authenticator = create();
    recent.set(key, { parts, authenticator });
    authenticator.catch(() => recent.delete(key));
    return authenticator;
  }
}

/** There is no second try: a JWT that fails is never sent to be introspected. */
export function byForm(forJwt: TokenAuthenticator, forOpaque: TokenAuthenticator): TokenAuthenticator {
  return (token) => (token.parsed ? forJwt(token) : forOpaque(token));
}

export function findAudienceAdvice(options: TenantOptions, place: string): string | undefined {
  const unset = (['jwt', 'opaqueToken'] as const).filter((key) => options[key] && !options[key].audiences);
  if (unset.length === 0) return undefined;
  const names = unset.map((key) => `${place}.${key}.audiences`).join(' and ');
  return `${names} is not set, so tokens that were issued for other APIs are accepted. List this API's audiences, or say 'any'.`;
}
