import {
  type Authentication,
  type Awaitable,
  option,
  type OptionEntries,
  type UserReference,
} from 'nest-security/security-core';
import type { OAuth2AuthorizedClient } from '../authorized-client/authorized-client.js';
import type { OAuth2AuthorizationFailureHandler } from '../authorized-client/client-exceptions.js';
import type { OAuth2AuthorizeAttributes } from '../grants/grant-options.js';

/** What one outbound call may say for itself. */
export interface OAuth2CallOptions {
  /** The registration whose token the call gets. */
  readonly clientRegistrationId?: string;
  /** In place of all the others. It is renewed if it is due. */
  readonly authorizedClient?: OAuth2AuthorizedClient;
  /** Whom the token is for, in place of the present caller. */
  readonly principal?: UserReference;
  /** What this call asks for, beyond the registration. */
  readonly attributes?: OAuth2AuthorizeAttributes;
}

/** An outbound call, as resolvers see it. */
export interface OutboundRequest {
  /** Where it goes. */
  readonly url: URL;
  /** In capitals. */
  readonly method: string;
  /** The present caller, if there is one. */
  readonly authentication: Authentication | undefined;
}

/**
 * Which token outbound calls get. The client is the call's own, or else the resolver's, the default, or that of the
 * user's login. A call with no client, or with an `Authorization` header, goes out as it is.
 */
export interface OAuth2OutboundOptions {
  /** The default. */
  readonly clientRegistrationId?: string;
  /** The only origins that get a token, such as `https://orders.internal`. The login's token goes to no other. */
  readonly origins?: readonly string[];
  /** Picks the registration for each call. */
  readonly clientRegistrationIdResolver?: (request: OutboundRequest) => Awaitable<string | undefined>;
  /**
   * Picks whom each call's token is for.
   * @defaultValue the present caller
   */
  readonly principalResolver?: (request: OutboundRequest) => Awaitable<UserReference | undefined>;
  /** Called beside the application's own, for these calls alone. */
  readonly authorizationFailureHandler?: OAuth2AuthorizationFailureHandler['onAuthorizationFailure'];
  /**
   * Sends a POST or PATCH again too, once a server has refused its token. Safe if that server refuses before it acts.
   * @defaultValue false
   */
  readonly retryNonIdempotent?: boolean;
}

export const outboundEntries: OptionEntries<OAuth2OutboundOptions> = {
  clientRegistrationId: option.identifier,
  origins: option.list(option.origin),
  clientRegistrationIdResolver: option.func,
  principalResolver: option.func,
  authorizationFailureHandler: option.func,
  retryNonIdempotent: option.flag,
};
