import {
  type Authentication,
  type AuthenticationException,
  type Awaitable,
  type Component,
  componentOption,
  option,
  type OptionEntries,
} from 'nest-security/security-core';
import type { SecurityExchange, SecurityResponse } from '../chain/security-filter.js';
import { locationSchema } from '../response/redirect.js';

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

/** What every login in a browser takes. */
export interface LoginOptions {
  /**
   * A page of your own, which must be open to all. Its query may have `error`, `logout` and `continue`.
   * @defaultValue a generated one at `/login`, which the chain's mechanisms share
   */
  readonly loginPage?: string;
  /**
   * Where a login lands if no page was asked for first.
   * @defaultValue '/'
   */
  readonly defaultSuccessUrl?: string;
  /** Answers a login, in place of the redirect. */
  readonly successHandler?:
    Component<AuthenticationSuccessHandler> | AuthenticationSuccessHandler['onAuthenticationSuccess'];
  /** Answers a failed login, in place of the redirect. */
  readonly failureHandler?:
    Component<AuthenticationFailureHandler> | AuthenticationFailureHandler['onAuthenticationFailure'];
}

const orFunction = { orFunction: true };

/** @internal */
export const loginEntries: OptionEntries<LoginOptions> = {
  loginPage: option.refined<string>(locationSchema, (url) =>
    /[?#]/.test(url) ? 'Leave out the query and fragment.' : undefined,
  ),
  defaultSuccessUrl: locationSchema,
  successHandler: componentOption('an AuthenticationSuccessHandler', ['onAuthenticationSuccess'], orFunction),
  failureHandler: componentOption('an AuthenticationFailureHandler', ['onAuthenticationFailure'], orFunction),
};
