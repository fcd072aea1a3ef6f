import { SecurityException, type SecurityExceptionOptions } from '../errors/security-exception.js';

/** The caller could not be authenticated: 401, unless a subclass says otherwise. */
export class AuthenticationException extends SecurityException {
  constructor(message = 'Authentication failed', options?: SecurityExceptionOptions & { readonly status?: number }) {
    super(options?.status ?? 401, 'authentication_failed', message, options);
  }
}

/** The credentials are wrong. */
export class BadCredentialsException extends AuthenticationException {
  constructor(message = 'Bad credentials', options?: SecurityExceptionOptions) {
    super(message, { code: 'bad_credentials', ...options });
  }
}

/** The caller gave no credentials, and the resource needs some. */
export class InsufficientAuthenticationException extends AuthenticationException {
  constructor(message = 'Authentication is required', options?: SecurityExceptionOptions) {
    super(message, { code: 'authentication_required', ...options });
  }
}

/** No provider supports this kind of credentials. */
export class ProviderNotFoundException extends AuthenticationException {
  constructor(message = 'These credentials are not supported', options?: SecurityExceptionOptions) {
    super(message, { code: 'provider_not_found', ...options });
  }
}

/** The account may not be used. A `ProviderManager` asks no further provider. */
export abstract class AccountStatusException extends AuthenticationException {}

/** The account is locked. */
export class LockedException extends AccountStatusException {
  constructor(message = 'The account is locked', options?: SecurityExceptionOptions) {
    super(message, { code: 'account_locked', ...options });
  }
}

/** The account is switched off. */
export class DisabledException extends AccountStatusException {
  constructor(message = 'The account is disabled', options?: SecurityExceptionOptions) {
    super(message, { code: 'account_disabled', ...options });
  }
}

/** The account is past its end date. */
export class AccountExpiredException extends AccountStatusException {
  constructor(message = 'The account has expired', options?: SecurityExceptionOptions) {
    super(message, { code: 'account_expired', ...options });
  }
}

/** The credentials are right, but too old. */
export class CredentialsExpiredException extends AccountStatusException {
  constructor(message = 'The credentials have expired', options?: SecurityExceptionOptions) {
    super(message, { code: 'credentials_expired', ...options });
  }
}

/** Something that authentication depends on is out of reach: 503. Only the log gets the message. */
export class AuthenticationServiceException extends AuthenticationException {
  constructor(message = 'Authentication is unavailable', options?: SecurityExceptionOptions) {
    super(message, { code: 'authentication_unavailable', ...options, status: 503 });
  }
}

/** As its parent, and a `ProviderManager` asks no further provider. */
export class InternalAuthenticationServiceException extends AuthenticationServiceException {}
