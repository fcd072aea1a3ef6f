import {
  type AccessDeniedException,
  type AuthenticationException,
  type Awaitable,
  type Component,
  componentOption,
  option,
  type OptionEntries,
  type OptionSchema,
} from 'nest-security/security-core';
import type { SecurityExchange, SecurityResponse } from '../chain/security-filter.js';

/** Asks a caller to authenticate, with a challenge or a redirect. */
export abstract class AuthenticationEntryPoint {
  /**
   * @returns the status and headers. Without a `body`, the application's exception filters write one.
   * `undefined` leaves the answer to the chain's mechanisms.
   */
  abstract commence(
    exchange: SecurityExchange,
    exception: AuthenticationException,
  ): Awaitable<SecurityResponse | undefined>;
}

/** Answers an authenticated caller whom a rule has denied. */
export abstract class AccessDeniedHandler {
  /** @returns as {@link AuthenticationEntryPoint.commence}. */
  abstract handle(
    exchange: SecurityExchange,
    exception: AccessDeniedException,
  ): Awaitable<SecurityResponse | undefined>;
}

/** Replaces a chain's answers to refused requests. */
export interface ExceptionHandlingOptions {
  /** Answers a caller who must authenticate. */
  readonly authenticationEntryPoint?: Component<AuthenticationEntryPoint>;
  /** Answers an authenticated caller who is denied. */
  readonly accessDeniedHandler?: Component<AccessDeniedHandler>;
}

export const exceptionHandlingEntries: OptionEntries<ExceptionHandlingOptions> = {
  authenticationEntryPoint: componentOption('an AuthenticationEntryPoint', ['commence']),
  accessDeniedHandler: componentOption('an AccessDeniedHandler', ['handle']),
};

export const exceptionHandlingSchema: OptionSchema = option.object<ExceptionHandlingOptions>(exceptionHandlingEntries);
