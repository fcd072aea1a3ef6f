import type { OAuth2AuthorizeRequest } from './authorize-request.js';
import type { OAuth2AuthorizedClient } from './authorized-client.js';
import type { ClientAuthorizationException } from './client-exceptions.js';

/**
 * Gives valid tokens, inside a request or outside one. Inject it anywhere.
 *
 * @example
 * ```ts
 * const { accessToken } = await manager.authorize({ clientRegistrationId: 'billing' });
 * ```
 */
export abstract class OAuth2AuthorizedClientManager {
  /**
   * The stored client, or a new or refreshed one if that is due.
   * @throws {@link ClientAuthorizationRequiredException} if only the user can get a token.
   * @throws {@link ClientAuthorizationException} if the provider refuses or is out of reach.
   */
  abstract authorize(request: OAuth2AuthorizeRequest): Promise<OAuth2AuthorizedClient>;

  /** As `authorize`, for the request that gave this client. */
  abstract reauthorize(client: OAuth2AuthorizedClient): Promise<OAuth2AuthorizedClient>;

  /**
   * Tells that a server refused this client's token, and calls the failure handler. For `invalid_token` that very
   * access token is dropped; a newer one, and the refresh token, stay.
   */
  abstract reportFailure(client: OAuth2AuthorizedClient, exception: ClientAuthorizationException): Promise<void>;
}
