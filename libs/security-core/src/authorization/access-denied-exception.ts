import { SecurityException, type SecurityExceptionOptions } from '../errors/security-exception.js';

/** The caller may not do this: 403. Thrown anywhere in a request, it asks an anonymous caller to authenticate. */
export class AccessDeniedException extends SecurityException {
  constructor(message = 'Access is denied', options?: SecurityExceptionOptions) {
    super(403, 'access_denied', message, options);
  }
}
