import type { Awaitable } from 'nest-security/security-core';
import type { OAuth2AuthorizedClient } from '../authorized-client/authorized-client.js';
import type { OAuth2AccessTokenResponse } from '../token/access-token-response.js';
import type { OAuth2GrantContext, OAuth2Parameters } from './grant-options.js';

/** What an {@link OAuth2AuthorizedClientProvider} works with. */
export interface OAuth2AuthorizationContext extends OAuth2GrantContext {
  /** The one to replace, if there is one. */
  readonly authorizedClient: OAuth2AuthorizedClient | undefined;
  /**
   * Calls the token endpoint, with the client's authentication and the configured parameters. `grant_type`, `scope`,
   * `audience` and `resource` are filled in.
   * @throws {@link ClientAuthorizationException}
   */
  readonly requestToken: (parameters?: OAuth2Parameters) => Promise<OAuth2AccessTokenResponse>;
}

/**
 * Gets a token by one grant. The manager does the storing and locking, and asks only when a new token is due.
 *
 * @example
 * ```ts
 * const saml: OAuth2AuthorizedClientProvider = {
 *   grantType: 'urn:ietf:params:oauth:grant-type:saml2-bearer',
 *   authorize: ({ attributes, requestToken }) => requestToken({ assertion: attributes.assertion }),
 * };
 * ```
 */
export abstract class OAuth2AuthorizedClientProvider {
  /** It is asked for registrations with this grant; that of `refresh_token`, for any client with a refresh token. */
  abstract readonly grantType: string;

  /** @returns `undefined` to let the next provider of this grant try. The built-in one is the last. */
  abstract authorize(context: OAuth2AuthorizationContext): Awaitable<OAuth2AccessTokenResponse | undefined>;
}
