import {
  AuthenticationException,
  BadCredentialsException,
  type SecurityExceptionOptions,
} from 'nest-security/security-core';

/** The token is malformed, expired or otherwise no good: 401 `invalid_token`. */
export class InvalidBearerTokenException extends BadCredentialsException {
  constructor(message = 'The token is invalid', options?: SecurityExceptionOptions) {
    super(message, { code: 'invalid_token', ...options });
  }
}

/** It is unclear which token is meant: 400 `invalid_request`. */
export class InvalidBearerRequestException extends AuthenticationException {
  constructor(message = 'Found multiple bearer tokens in the request', code = 'bearer_token_duplicated') {
    super(message, { code, status: 400 });
  }
}

/** A refusal that is answered with a `DPoP` challenge (RFC 9449 §7.1). */
export class DpopException extends BadCredentialsException {
  constructor(
    readonly oauthError: 'invalid_request' | 'invalid_token' | 'invalid_dpop_proof',
    message: string,
    options: SecurityExceptionOptions,
  ) {
    super(message, options);
  }
}
