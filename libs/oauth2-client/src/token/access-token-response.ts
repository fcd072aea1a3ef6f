import type { Claims } from 'nest-security/oauth2-core';
import type { Awaitable } from 'nest-security/security-core';
import type { OAuth2TokenRequestContext } from '../grants/grant-options.js';

/** What a token endpoint answered. */
export interface OAuth2AccessTokenResponse {
  /** The token as it is sent. */
  readonly accessToken: string;
  /**
   * The scheme that it is sent under.
   * @defaultValue 'Bearer'
   */
  readonly tokenType?: 'Bearer' | 'DPoP';
  /**
   * Its life, from now.
   * @defaultValue `assumedLifetimeSeconds`
   */
  readonly expiresInSeconds?: number;
  /**
   * Those that were granted.
   * @defaultValue those asked for, or at a refresh those from before
   */
  readonly scopes?: readonly string[];
  /**
   * Renews the access token.
   * @defaultValue at a refresh, the one from before
   */
  readonly refreshToken?: string;
  /** The reply's other members, such as `id_token`. */
  readonly additionalParameters?: Claims;
}

/** A token request that is ready to be sent, but for the client's authentication. */
export interface OAuth2GrantRequest extends OAuth2TokenRequestContext {
  /** Where it goes. */
  readonly tokenUri: string;
  /** Its form body, which holds secrets. */
  readonly parameters: URLSearchParams;
  /** Those of `tokenHeaders`. */
  readonly headers: Readonly<Record<string, string>>;
}

/** Calls a token endpoint in our place, or around our call. */
export abstract class OAuth2AccessTokenResponseClient {
  /**
   * @param standard - sends a request as we would.
   * @throws {@link ClientAuthorizationException} with the provider's code. Any other error counts as an outage.
   */
  abstract getTokenResponse(
    request: OAuth2GrantRequest,
    standard: (request: OAuth2GrantRequest) => Promise<OAuth2AccessTokenResponse>,
  ): Awaitable<OAuth2AccessTokenResponse>;
}
