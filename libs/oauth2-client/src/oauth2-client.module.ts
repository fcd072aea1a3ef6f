import { Global, Module } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { OAuth2CoreModule } from 'nest-security/oauth2-core';
import { configurationError } from 'nest-security/security-core';
import type { Mechanism } from 'nest-security/security-web';
import { OAuth2AuthorizedClientManager } from './authorized-client/authorized-client-manager.js';
import {
  OAuth2AuthorizedClientService,
  StoreAuthorizedClientService,
} from './authorized-client/authorized-client-service.js';
import { ClientRenewal } from './authorized-client/client-renewal.js';
import { ClientSlots } from './authorized-client/client-slots.js';
import { DefaultAuthorizedClientManager } from './authorized-client/default-manager.js';
import { FailureReports } from './authorized-client/failure-reports.js';
import { RegisteredClientParameters } from './authorized-client/registered-client.decorator.js';
import { AccountLinking } from './browser/account-linking.js';
import { AuthorizationFlow } from './browser/authorization-flow.js';
import { BrowserRoutes } from './browser/browser-routes.js';
import { StoreRequestRepository } from './browser/store-request-repository.js';
import { ClientSettings } from './client-settings.js';
import { ClientRegistrations } from './registration/client-registrations.js';
import { ProviderEndpoints } from './registration/provider-endpoints.js';
import { ProviderClient } from './token/provider-client.js';
import { TokenRequests } from './token/token-requests.js';
import { UserInfoClient } from './token/user-info-client.js';

const SHARED = [
  ClientSettings,
  ClientRegistrations,
  ProviderEndpoints,
  UserInfoClient,
  ClientSlots,
  ClientRenewal,
  StoreAuthorizedClientService,
  AuthorizationFlow,
  BrowserRoutes,
];

/** @internal */
@Global()
@Module({
  imports: [OAuth2CoreModule],
  providers: [
    ...SHARED,
    ProviderClient,
    TokenRequests,
    FailureReports,
    DefaultAuthorizedClientManager,
    RegisteredClientParameters,
    StoreRequestRepository,
    AccountLinking,
    { provide: OAuth2AuthorizedClientManager, useExisting: DefaultAuthorizedClientManager },
    { provide: OAuth2AuthorizedClientService, useExisting: StoreAuthorizedClientService },
  ],
  exports: [...SHARED, OAuth2AuthorizedClientManager, OAuth2AuthorizedClientService],
})
export class OAuth2ClientModule {
  constructor(modules: ModulesContainer) {
    // Ours would go on being used beside it, in silence.
    for (const token of [OAuth2AuthorizedClientManager, OAuth2AuthorizedClientService]) {
      const other = [...modules.values()].find(
        (each) => each.metatype !== OAuth2ClientModule && each.hasProvider(token),
      );
      if (!other) continue;
      const remedy = 'To keep clients elsewhere, set store; to get tokens another way, authorizedClientProviders.';
      throw configurationError(other.name, `It provides ${token.name}, which cannot be replaced. ${remedy}`);
    }
  }
  static register(): Mechanism {
    return { module: OAuth2ClientModule, configurer: BrowserRoutes };
  }
}
