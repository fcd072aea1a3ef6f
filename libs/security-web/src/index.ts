export * from './authentication/authentication-filter.js';
export * from './authentication/parameter-decorators.js';
export type { HttpRequestRule, RequestAuthorizationContext } from './authorization/url-rules.js';
export { chainEntries, type SecurityChainOptions } from './chain/chain-options.js';
export type { FilterName, FilterRegistration } from './chain/filter-order.js';
export * from './chain/security-configurer.js';
export * from './chain/security-filter.js';
export type { SecurityEndpoint } from './endpoints/security-endpoint.js';
export type { FirewallOptions } from './firewall/firewall.js';
export * from './firewall/request-rejected-exception.js';
export type { HeadersOptions, HstsOptions } from './headers/headers-options.js';
export type { RequestMatcher } from './matching/request-matcher.js';
export {
  AccessDeniedHandler,
  AuthenticationEntryPoint,
  type ExceptionHandlingOptions,
} from './refusal/exception-handling.js';
export type { SecurityRequest } from './request/security-request.js';
export * from './security-web.module.js';
export * from './web-options.js';
