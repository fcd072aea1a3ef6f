import { Inject, Injectable } from '@nestjs/common';
import { ProviderHttp } from 'nest-security/oauth2-core';
import {
  type Class,
  Components,
  configurationError,
  Faults,
  MethodSecurity,
  SECURITY_OPTIONS,
  SecurityEnvironment,
} from 'nest-security/security-core';
import { OAuth2AuthorizationFailureHandler } from './authorized-client/client-exceptions.js';
import { AuthorizationRequestCustomizer, AuthorizationRequestRepository } from './browser/authorization-request.js';
import { isRegistrationList, type OAuth2ClientOptions } from './client-options.js';
import { OAuth2AuthorizedClientProvider } from './grants/authorized-client-provider.js';
import { BUILT_IN_PROVIDERS } from './grants/built-in-providers.js';
import type { GrantOptions } from './grants/grant-options.js';
import {
  type ClientRegistration,
  type ClientRegistrationOptions,
  ClientRegistrationRepository,
} from './registration/client-registration.js';
import { findGrantFault } from './registration/registration-schema.js';
import { OAuth2AccessTokenResponseClient } from './token/access-token-response.js';

interface ClientComponents {
  readonly repository: ClientRegistrationRepository | undefined;
  /** The user's first. */
  readonly providers: readonly OAuth2AuthorizedClientProvider[];
  readonly grantTypes: readonly string[];
  readonly failureHandler: OAuth2AuthorizationFailureHandler | undefined;
  readonly customizer: AuthorizationRequestCustomizer | undefined;
  readonly requestRepository: AuthorizationRequestRepository | undefined;
}

interface Options {
  readonly oauth2Client?: OAuth2ClientOptions;
  readonly providerHttp?: { readonly allowInsecureHttp?: boolean };
}

/**
 * The client's options with their defaults, and the components that they name.
 * @internal
 */
@Injectable()
export class ClientSettings {
  readonly listedRegistrations: readonly (readonly [string, ClientRegistrationOptions])[];
  readonly authorizationPath: string;
  readonly redirectUri: string;
  readonly retentionSeconds: number;
  /** How long a renewal may take, or be waited for: discovery, a try that earns a DPoP nonce, and the call itself. */
  readonly renewalSeconds: number;
  readonly allowInsecureHttp: boolean;
  private readonly options: OAuth2ClientOptions;
  private resolved: Promise<ClientComponents> | undefined;

  constructor(
    @Inject(SECURITY_OPTIONS) { oauth2Client: options = {}, providerHttp }: Options,
    private readonly resolver: Components,
    private readonly methodSecurity: MethodSecurity,
    private readonly environment: SecurityEnvironment,
    http: ProviderHttp,
  ) {
    this.options = options;
    this.listedRegistrations = isRegistrationList(options.registrations) ? Object.entries(options.registrations) : [];
    this.authorizationPath = options.authorizationPath ?? '/oauth2/authorization/{registrationId}';
    this.redirectUri = options.redirectUri ?? '{baseUrl}/{action}/oauth2/code/{registrationId}';
    this.retentionSeconds = options.refreshTokenRetentionSeconds ?? 365 * 86_400;
    this.renewalSeconds = 3 * http.timeoutSeconds;
    this.allowInsecureHttp = providerHttp?.allowInsecureHttp === true;
  }

  async onModuleInit(): Promise<void> {
    await this.methodSecurity.start();
    await this.components();
  }

  /** @throws {@link SecurityConfigurationError}, also before the application's providers and store are known. */
  async components(): Promise<ClientComponents> {
    if (!this.environment.isStarted) {
      const remedy = 'It was used before the application started. Wait for onModuleInit; in a test, call init().';
      throw configurationError('oauth2Client', remedy);
    }
    return (this.resolved ??= this.resolveAll());
  }

  /** The grant's settings, then the registration's, which win. */
  layersOf(registration: ClientRegistration, grantType: string): readonly [GrantOptions, GrantOptions] {
    const { grants = {} } = this.options;
    return [Object.hasOwn(grants, grantType) ? grants[grantType]! : {}, registration];
  }

  settingOf<Key extends keyof GrantOptions>(registration: ClientRegistration, grantType: string, key: Key) {
    const [ofGrant, own] = this.layersOf(registration, grantType);
    return own[key] ?? ofGrant[key];
  }

  responseClient(named: GrantOptions['accessTokenResponseClient'], place: string) {
    return this.resolver.resolveOrPublished(
      named,
      OAuth2AccessTokenResponseClient,
      `oauth2Client.${place}.accessTokenResponseClient`,
      'getTokenResponse',
    );
  }

  private async resolveAll(): Promise<ClientComponents> {
    const { options } = this;
    const faults = new Faults();
    const find = <T extends object>(key: keyof OAuth2ClientOptions, point: Class<T>, method: keyof T & string) =>
      this.resolver.resolveOrPublished(options[key], point, `oauth2Client.${key}`, method).catch(faults.keep);

    const providers = [...(await this.ownProviders()), ...BUILT_IN_PROVIDERS];
    const grantTypes = [...new Set(providers.map(({ grantType }) => grantType))];
    const places = [
      ...Object.entries(options.grants ?? {}).map(([type, each]) => [`grants.${type}`, '', type, each] as const),
      ...this.listedRegistrations.map(
        ([id, each]) => [`registrations.${id}`, '.authorizationGrantType', each.authorizationGrantType, each] as const,
      ),
    ];
    for (const [place, key, grantType, { accessTokenResponseClient }] of places) {
      const fault = grantType && findGrantFault(grantType, grantTypes);
      if (fault) faults.add(`oauth2Client.${place}${key}`, fault);
      await this.responseClient(accessTokenResponseClient, place).catch(faults.keep);
    }

    const components = {
      providers,
      grantTypes,
      repository: isRegistrationList(options.registrations)
        ? undefined
        : await find('registrations', ClientRegistrationRepository, 'findByRegistrationId'),
      failureHandler: await find(
        'authorizationFailureHandler',
        OAuth2AuthorizationFailureHandler,
        'onAuthorizationFailure',
      ),
      customizer: await find('authorizationRequestCustomizer', AuthorizationRequestCustomizer, 'customize'),
      requestRepository: await find(
        'authorizationRequestRepository',
        AuthorizationRequestRepository,
        'removeAuthorizationRequest',
      ),
    };
    faults.throwIfAny();
    return components;
  }

  private async ownProviders(): Promise<OAuth2AuthorizedClientProvider[]> {
    const place = 'oauth2Client.authorizedClientProviders';
    const named =
      this.options.authorizedClientProviders ??
      [this.resolver.published(OAuth2AuthorizedClientProvider, place) ?? []].flat();
    const providers: OAuth2AuthorizedClientProvider[] = [];
    for (const [index, each] of named.entries()) {
      const provider = await this.resolver.resolve<OAuth2AuthorizedClientProvider>(
        each,
        `${place}[${index}]`,
        'authorize',
      );
      if (typeof provider.grantType !== 'string' || provider.grantType === '')
        throw configurationError(`${place}[${index}]`, 'Give it a grantType: the grant that it adds or replaces.');
      providers.push(provider);
    }
    return providers;
  }
}
