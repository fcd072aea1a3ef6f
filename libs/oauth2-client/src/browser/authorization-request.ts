import type { Awaitable } from 'nest-security/security-core';
import type { SecurityExchange } from 'nest-security/security-web';
import type { AuthorizationRequestContext } from '../registration/client-registration.js';

/** The flow's defences rest on these, so no option and no customizer changes them. */
export const RESERVED_PARAMETERS = [
  'response_type',
  'client_id',
  'state',
  'nonce',
  'code_challenge',
  'code_challenge_method',
] as const;

/** A browser's trip to a provider, under way. It is plain JSON, and holds secrets. */
export interface OAuth2AuthorizationRequest {
  /** The key under which it is to be found again, once. */
  readonly state: string;
  /** Whose provider the browser went to. */
  readonly clientRegistrationId: string;
  /** Whether the provider posts its answer. That comes from another site, so without `SameSite=Lax` cookies. */
  readonly isFormPost: boolean;
  /** What we need when the browser is back. Keep it whole, and do not rely on its form. */
  readonly attributes: Readonly<Record<string, unknown>>;
}

/** Keeps authorization requests while the browser is at the provider. */
export abstract class AuthorizationRequestRepository {
  /** It must tie the request to this browser, as by `exchange.setCookie`, and should let it expire. */
  abstract saveAuthorizationRequest(request: OAuth2AuthorizationRequest, exchange: SecurityExchange): Awaitable<void>;

  /** @returns the request only once, and only to the browser that started it. */
  abstract removeAuthorizationRequest(
    state: string,
    exchange: SecurityExchange,
  ): Awaitable<OAuth2AuthorizationRequest | undefined>;
}

/** Has the last word on the request that a browser takes to a provider. */
export abstract class AuthorizationRequestCustomizer {
  /** Change `parameters` in place. `state`, `nonce`, PKCE, `client_id` and `response_type` are set afterwards. */
  abstract customize(parameters: URLSearchParams, context: AuthorizationRequestContext): Awaitable<void>;
}
