import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { DiscoveredEndpoints, issuerOf, ProviderHttp, type ProviderMetadata } from 'nest-security/oauth2-core';
import { SecurityEnvironment } from 'nest-security/security-core';
import { asClientFailure, ClientAuthorizationException } from '../authorized-client/client-exceptions.js';
import type { ClientRegistration } from './client-registration.js';

const METADATA_NAMES = {
  authorizationUri: 'authorization_endpoint',
  tokenUri: 'token_endpoint',
  userInfoUri: 'userinfo_endpoint',
  jwkSetUri: 'jwks_uri',
  endSessionUri: 'end_session_endpoint',
  revocationUri: 'revocation_endpoint',
  pushedAuthorizationRequestUri: 'pushed_authorization_request_endpoint',
} as const;

type Endpoint = keyof typeof METADATA_NAMES;

/**
 * A provider's URLs: the registration's own, or else those that it publishes, which are fetched when first needed.
 * @internal
 */
@Injectable()
export class ProviderEndpoints {
  private discovered: LRUCache<string, DiscoveredEndpoints> | undefined;

  constructor(
    private readonly http: ProviderHttp,
    private readonly environment: SecurityEnvironment,
  ) {}

  async require(registration: ClientRegistration, name: Endpoint): Promise<string> {
    const { provider, registrationId } = registration;
    if (provider[name]) return provider[name];
    if (!(provider.issuerUri ?? provider.discoveryUri)) {
      const remedy = `Set provider.${name} or provider.issuerUri.`;
      throw new ClientAuthorizationException(registrationId, 'client_registration_invalid', remedy, { status: 503 });
    }
    return this.read(registration, ({ endpoint }) => endpoint(METADATA_NAMES[name], `provider.${name}`));
  }

  /** For an endpoint that a provider need not have. */
  async find(registration: ClientRegistration, name: Endpoint): Promise<string | undefined> {
    const exists = registration.provider[name] ?? (await this.metadata(registration))?.document[METADATA_NAMES[name]];
    return exists ? this.require(registration, name) : undefined;
  }

  /** In the provider's own spelling, if it has told us. */
  async issuer(registration: ClientRegistration): Promise<string | undefined> {
    const { issuerUri } = registration.provider;
    return (await this.metadata(registration))?.issuer ?? (issuerUri && issuerOf(issuerUri));
  }

  /** What tells this provider's users from another's, even if it has no issuer. */
  async identity(registration: ClientRegistration): Promise<string> {
    return (await this.issuer(registration)) ?? (await this.require(registration, 'authorizationUri'));
  }

  /** `undefined` if the registration spells out all that its grant needs: such a provider may publish none. */
  async metadata(registration: ClientRegistration): Promise<ProviderMetadata | undefined> {
    const { provider, authorizationGrantType, scope } = registration;
    const servesBrowsers = provider.authorizationUri && (provider.jwkSetUri ?? !scope.includes('openid'));
    const isComplete = provider.tokenUri && (authorizationGrantType !== 'authorization_code' || servesBrowsers);
    if (!provider.discoveryUri && (isComplete || !provider.issuerUri)) return undefined;
    return this.read(registration, (metadata) => metadata);
  }

  private async read<T>({ provider, registrationId }: ClientRegistration, pick: (metadata: ProviderMetadata) => T) {
    const location = { issuerUri: provider.issuerUri, discoveryUri: provider.discoveryUri };
    const id = JSON.stringify(location);
    this.discovered ??= new LRUCache({ max: this.environment.limits.cachedTenants });
    let endpoints = this.discovered.get(id);
    if (!endpoints) this.discovered.set(id, (endpoints = new DiscoveredEndpoints(this.http, location)));
    try {
      return await endpoints.read(pick);
    } catch (error) {
      throw asClientFailure(registrationId, error);
    }
  }
}
