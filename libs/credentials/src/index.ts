export { TooManyAttemptsException } from './attempts/login-throttle.js';
export type { LoginThrottleOptions } from './attempts/throttle-options.js';
export { PasswordAuthenticator } from './attempts/password-authenticator.js';
export type { HttpBasicOptions } from './basic/http-basic.js';
export * from './credentials-options.js';
export * from './credentials.module.js';
export type { FormLoginOptions } from './form/form-login.js';
export * from './passwords/argon2-password-encoder.js';
export * from './passwords/bcrypt-password-encoder.js';
export * from './passwords/delegating-password-encoder.js';
export { PasswordEncoder } from './passwords/password-encoder.js';
export * from './passwords/pbkdf2-password-encoder.js';
export * from './passwords/scrypt-password-encoder.js';
export type { PreAuthenticatedOptions } from './pre-authentication/header-principal.js';
export { PreAuthenticatedAuthenticationToken } from './pre-authentication/pre-authenticated-provider.js';
export { type X509Options, X509PrincipalExtractor } from './pre-authentication/x509-principal.js';
export {
  type OwnTokenJwtOptions,
  type TokenIssuerOptions,
  TokenRefreshHandler,
} from './tokens/token-issuer-options.js';
export * from './tokens/token-issuer.js';
export * from './users/dao-authentication-provider.js';
export * from './users/in-memory-user-details-service.js';
export * from './users/user-details.js';
