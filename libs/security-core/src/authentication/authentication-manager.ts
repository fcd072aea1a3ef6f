import type { Awaitable } from '../async/awaitable.js';
import type { Authentication } from './authentication.js';

/** Turns credentials into an authenticated caller. `ProviderManager` is the usual one. */
export abstract class AuthenticationManager {
  /** @throws {@link AuthenticationException} to refuse. Any other error means that we could not decide. */
  abstract authenticate(token: Authentication): Awaitable<Authentication>;
}

/** Picks the manager for a context, which on the web is the request. */
export abstract class AuthenticationManagerResolver<Context> {
  /** @returns `undefined` to refuse the credentials unseen. */
  abstract resolve(context: Context): Awaitable<AuthenticationManager | undefined>;
}
