export type { OAuth2AuthorizeRequest } from './authorized-client/authorize-request.js';
export * from './authorized-client/authorized-client-manager.js';
export * from './authorized-client/authorized-client-service.js';
export * from './authorized-client/authorized-client.js';
export {
  ClientAuthorizationException,
  type ClientAuthorizationExceptionOptions,
  ClientAuthorizationRequiredException,
  OAuth2AuthorizationFailureHandler,
} from './authorized-client/client-exceptions.js';
export { ClientRenewal, type Granted } from './authorized-client/client-renewal.js';
export { type ClientSlot, ClientSlots } from './authorized-client/client-slots.js';
export { RegisteredOAuth2AuthorizedClient } from './authorized-client/registered-client.decorator.js';
export { type StoredClient, toAccessToken } from './authorized-client/stored-client.js';
export * from './browser/authorization-flow.js';
export {
  AuthorizationRequestCustomizer,
  AuthorizationRequestRepository,
  type OAuth2AuthorizationRequest,
} from './browser/authorization-request.js';
export * from './browser/browser-routes.js';
export { expandUri, findTemplateFault } from './browser/redirect-uri.js';
export { type OAuth2ClientOptions, oauth2ClientSchema } from './client-options.js';
export * from './client-settings.js';
export * from './grants/authorized-client-provider.js';
export {
  AuthorizationGrantType,
  type ExchangeToken,
  type GrantOptions,
  type OAuth2AuthorizeAttributes,
  type OAuth2GrantContext,
  type OAuth2Parameters,
  type OAuth2TokenRequestContext,
} from './grants/grant-options.js';
export * from './oauth2-client.module.js';
export * from './outbound/axios-interceptor.js';
export * from './outbound/oauth2-fetch.js';
export type { OAuth2CallOptions, OAuth2OutboundOptions, OutboundRequest } from './outbound/outbound-options.js';
export * from './registration/client-presets.js';
export * from './registration/client-registration.js';
export * from './registration/client-registrations.js';
export { type ClientPreset, NAMED_PROVIDERS } from './registration/named-providers.js';
export * from './registration/provider-endpoints.js';
export * from './token/access-token-response.js';
export { clientSecretOf } from './token/client-authentication.js';
export * from './token/user-info-client.js';
