export * from './audit/operation-access.js';
export * from './audit/route-audit.js';
export * from './audit/security-report.js';
export * from './authentication/authentication-filter.js';
export { authenticationOfUser, hasSkippedGuards } from './authentication/guard-filter.js';

export * from './authentication/parameter-decorators.js';
export type { HttpRequestRule, RequestAuthorizationContext } from './authorization/url-rules.js';
export { chainEntries, type CommonChainOptions } from './chain/chain-options.js';
export type { FilterName, FilterRegistration } from './chain/filter-order.js';
export * from './chain/internals.js';
export * from './chain/security-configurer.js';
export * from './chain/security-filter.js';
export { cookieNameSchema, cookiesOf, ownCookies } from './cookies/browser-cookies.js';
export type { CsrfOptions } from './csrf/csrf-options.js';
export { newCsrfToken, csrfField, type CsrfToken, CurrentCsrfToken } from './csrf/csrf-token.js';
export { endpointPathSchema, fixedPathSchema, type SecurityEndpoint } from './endpoints/security-endpoint.js';
export type { FirewallOptions } from './firewall/firewall.js';
export * from './firewall/request-rejected-exception.js';
export type { HeadersOptions, HstsOptions } from './headers/headers-options.js';
export * from './login/browser-login.js';
export * from './login/browser-logins.js';
export * from './login/login-options.js';
export { queryOf } from './login/login-page.js';
export { type LogoutOptions, LogoutSuccessEvent, LogoutSuccessHandler } from './logout/logout-options.js';
export { matchersSchema, type RequestMatcher, toMatchers } from './matching/request-matcher.js';
export { type Html, html, page } from './pages/page.js';
export {
  AccessDeniedHandler,
  AuthenticationEntryPoint,
  type ExceptionHandlingOptions,
} from './refusal/exception-handling.js';
export * from './request/headers.js';
export * from './request/navigation.js';
export type { SecurityRequest } from './request/security-request.js';
export * from './response/redirect.js';
export * from './security-web.module.js';
export * from './session/browser-sessions.js';
export { type ClassCodec, SessionCodec } from './session/session-codec.js';
export { DEFAULT_SESSION, principalClassesSchema, type SessionOptions } from './session/session-options.js';
export { type SessionInformation, SessionRegistry } from './session/session-registry.js';
export { SessionRepository } from './session/session-repository.js';
export { type Session, sessionOf, type SessionReference } from './session/session.js';
export * from './web-options.js';
export { MessageTokenResolver, type MicroserviceSecurityOptions } from './transports/transport-options.js';
