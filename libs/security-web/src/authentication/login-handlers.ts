import type { Authentication, AuthenticationException, Awaitable } from 'nest-security/security-core';
import type { SecurityExchange, SecurityResponse } from '../chain/security-filter.js';

/** Answers a browser that has just logged in. */
export abstract class AuthenticationSuccessHandler {
  /**
   * The session exists by then. If this throws, it is ended again.
   * @param targetUrl - where the browser would be sent.
   * @returns `undefined` to send it there.
   */
  abstract onAuthenticationSuccess(
    exchange: SecurityExchange,
    authentication: Authentication,
    targetUrl: string,
  ): Awaitable<SecurityResponse | undefined>;
}

/** Answers a browser whose login was refused. An outage does not come here: it is a 503. */
export abstract class AuthenticationFailureHandler {
  /** @returns `undefined` to send it to the login page, with the code. */
  abstract onAuthenticationFailure(
    exchange: SecurityExchange,
    exception: AuthenticationException,
  ): Awaitable<SecurityResponse | undefined>;
}
