import type { Claims } from 'nest-security/oauth2-core';
import type { Awaitable } from 'nest-security/security-core';

/** Our own calls to the provider that the options name, within the limits of `providerHttp`. */
export interface IntrospectionClient {
  /** @throws {@link InvalidBearerTokenException} unless the token is active. */
  introspect(token: string): Promise<Claims>;
  /** The UserInfo endpoint's reply for this token. */
  userInfo(token: string): Promise<Claims>;
}

/** Finds out what an opaque token stands for. Its result is shared and cached as ours would be, and then checked. */
export abstract class OpaqueTokenIntrospector {
  /**
   * @param standard - ours, for an introspector that wraps it.
   * @returns the token's attributes.
   * @throws {@link InvalidBearerTokenException} to refuse. Any other error means that we could not decide.
   */
  abstract introspect(token: string, standard: IntrospectionClient): Awaitable<Claims>;
}
