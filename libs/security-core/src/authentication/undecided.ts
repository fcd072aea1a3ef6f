import { describeError } from '../logging/operator-log.js';
import { InternalAuthenticationServiceException } from './authentication-exceptions.js';

/**
 * Turns an unknown error from checking credentials into a 503. Only its text is kept, with the credentials cut out:
 * libraries quote their input, and hang whole claim sets on their errors.
 * @internal
 */
export function undecided(error: unknown, credentials: unknown): InternalAuthenticationServiceException {
  const text = describeError(error);
  const safe = typeof credentials === 'string' && credentials ? text.replaceAll(credentials, '[credentials]') : text;
  return new InternalAuthenticationServiceException(`The credentials could not be checked: ${safe}`);
}
