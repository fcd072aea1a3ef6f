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
  constructor(message: string) {
    super(message, { code: 'bearer_token_duplicated', status: 400 });
  }
}
