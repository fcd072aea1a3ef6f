import {
  type Authentication,
  type Awaitable,
  type Component,
  componentOption,
  option,
  type OptionSchema,
  SecurityEvent,
} from 'nest-security/security-core';
import type { SecurityExchange, SecurityResponse } from '../chain/security-filter.js';
import { cookieNameSchema } from '../cookies/browser-cookies.js';
import { fixedPathSchema } from '../endpoints/security-endpoint.js';
import { locationSchema } from '../response/redirect.js';

/** Has the say on the answer to a logout. The session has ended by then. */
export abstract class LogoutSuccessHandler {
  /**
   * @param authentication - `undefined` if nobody was logged in.
   * @returns `undefined` for the usual answer.
   */
  abstract onLogoutSuccess(
    exchange: SecurityExchange,
    authentication: Authentication | undefined,
  ): Awaitable<SecurityResponse | undefined>;
}

/** A user has logged out, or their provider has logged them out. */
export class LogoutSuccessEvent extends SecurityEvent {
  constructor(
    /** Who logged out. */
    readonly authentication: Authentication,
  ) {
    super();
  }
}

/** How a chain's users log out. */
export interface LogoutOptions {
  /**
   * A POST logs out.
   * @defaultValue '/logout'
   */
  readonly logoutUrl?: string;
  /**
   * Whether a GET there shows a page that asks first. With `false` a controller of yours can.
   * @defaultValue true
   */
  readonly confirmationPage?: boolean;
  /**
   * Where the browser goes afterwards.
   * @defaultValue the login page with `?logout`, or else '/'
   */
  readonly logoutSuccessUrl?: string;
  /** Cookies of your own to remove. They must have the path `/` and no domain. */
  readonly deleteCookies?: readonly string[];
  /** Answers in place of that redirect. */
  readonly logoutSuccessHandler?: Component<LogoutSuccessHandler> | LogoutSuccessHandler['onLogoutSuccess'];
}

export const logoutSchema: OptionSchema = option.object<LogoutOptions>({
  logoutUrl: fixedPathSchema,
  confirmationPage: option.flag,
  logoutSuccessUrl: locationSchema,
  deleteCookies: option.list(cookieNameSchema, { mayBeEmpty: true }),
  logoutSuccessHandler: componentOption('a LogoutSuccessHandler', ['onLogoutSuccess'], { orFunction: true }),
});
