import type { Authentication, AuthenticationManager, Awaitable } from 'nest-security/security-core';
import type { SecurityRequest } from '../request/security-request.js';

/** An answer to a request. */
export interface SecurityResponse {
  /** The HTTP status. */
  readonly status: number;
  /** A list gives one line for each value. */
  readonly headers?: Readonly<Record<string, string | readonly string[]>>;
  /** Text and bytes are sent as they are, and any other object as JSON. */
  readonly body?: string | Uint8Array | object;
}

/** One request on its way through the chain. The same on every adapter. */
export interface SecurityExchange {
  /** What the caller sent. */
  readonly request: SecurityRequest;
  /** Who the filters so far took the caller for. */
  readonly authentication: Authentication | undefined;
  /** The chain's manager, which asks the chain's providers and publishes the outcome. */
  readonly authenticationManager: AuthenticationManager;
  /** Makes this the caller for the rest of the request. It must be `authenticated`. */
  authenticateAs(authentication: Authentication): void;
  /** The fields of a URL-encoded body. Empty for other bodies, and where no controller or endpoint serves the request. */
  form(): Promise<URLSearchParams>;
  /** Adds this `Set-Cookie` value to whichever response the request gets, beside the application's own cookies. */
  setCookie(header: string): void;
  /** Answers the request once this filter returns. No later filter or handler runs. */
  respond(response: SecurityResponse): void;
}

/** One step of the chain. An instance serves all requests, so it holds no request state. */
export abstract class SecurityFilter {
  /** Return to go on, and throw to refuse. */
  abstract doFilter(exchange: SecurityExchange): Awaitable<void>;
}
