import { SecurityException, type SecurityExceptionOptions } from 'nest-security/security-core';

/** The request is malformed or ambiguous: 400, with no challenge. */
export class RequestRejectedException extends SecurityException {
  constructor(message = 'The request was rejected', options?: SecurityExceptionOptions) {
    super(400, 'request_rejected', message, options);
  }
}
