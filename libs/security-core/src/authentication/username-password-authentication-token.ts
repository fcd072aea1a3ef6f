import { Authentication } from './authentication.js';

/** A username and password to be checked, or the user whom they proved. */
export class UsernamePasswordAuthenticationToken<Principal = unknown> extends Authentication<Principal> {
  /** A claim for a provider to check. */
  static unauthenticated(username: string, password: string): UsernamePasswordAuthenticationToken<string> {
    return new UsernamePasswordAuthenticationToken({ principal: username, credentials: password });
  }

  /** A provider's result. The name is the principal itself or its `username`. */
  static authenticated<Principal extends string | { readonly username: string }>(
    principal: Principal,
    credentials: unknown,
    authorities: readonly string[],
  ): UsernamePasswordAuthenticationToken<Principal> {
    const name = typeof principal === 'string' ? principal : principal.username;
    return new UsernamePasswordAuthenticationToken({ name, principal, credentials, authorities, authenticated: true });
  }
}
