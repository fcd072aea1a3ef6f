import type { Awaitable } from '../async/awaitable.js';
import type { Authentication } from './authentication.js';

/** Verifies one kind of credentials. */
export abstract class AuthenticationProvider {
  /** Whether `authenticate` is to be asked about this token. */
  abstract supports(token: Authentication): boolean;
  /**
   * @returns `undefined` to let the next provider try.
   * @throws {@link AuthenticationException} to refuse. Any other error means that we could not decide.
   */
  abstract authenticate(token: Authentication): Awaitable<Authentication | undefined>;
}
