import {
  type AuthenticationProvider,
  type Component,
  componentOption,
  type Limits,
  option,
  type OptionEntries,
} from 'nest-security/security-core';
import { type HttpRequestRule, httpRequestRuleSchema } from '../authorization/url-rules.js';
import { type CsrfOptions, csrfSchema } from '../csrf/csrf-options.js';
import { type HeadersOptions, headersSchema } from '../headers/headers-options.js';
import { type LogoutOptions, logoutSchema } from '../logout/logout-options.js';
import { matchersSchema, type RequestMatcher, toMatchers } from '../matching/request-matcher.js';
import { type ExceptionHandlingOptions, exceptionHandlingSchema } from '../refusal/exception-handling.js';
import { type SessionOptions, sessionSchema } from '../session/session-options.js';
import { type FilterRegistration, filterRegistrationSchema } from './filter-order.js';
import type { SecurityConfigurer } from './security-configurer.js';

/** The options of one chain, apart from its built-in mechanisms. */
export interface CommonChainOptions {
  /**
   * The requests that this chain takes. One that no chain takes is denied.
   * @defaultValue every request
   */
  readonly securityMatcher?: string | RequestMatcher | readonly (string | RequestMatcher)[];
  /** The first that matches decides. With none, the caller must be authenticated, unless the handler is `@PermitAll`. */
  readonly authorizeHttpRequests?: readonly HttpRequestRule[];
  /** Filters and guards of your own, each with its place. */
  readonly filters?: readonly FilterRegistration[];
  /** Asked in order, before those of the chain's mechanisms. */
  readonly authenticationProviders?: readonly Component<AuthenticationProvider>[];
  /** Mechanisms of your own. */
  readonly configurers?: readonly Component<SecurityConfigurer>[];
  /** Your own answers to refused requests. */
  readonly exceptionHandling?: ExceptionHandlingOptions;
  /** `false` sends none of the security headers. */
  readonly headers?: HeadersOptions | boolean;
  /**
   * The cookie, and how long a session lasts.
   * @defaultValue on where a mechanism needs sessions
   */
  readonly session?: SessionOptions | boolean;
  /**
   * With `false`, another site can make a browser act as its user.
   * @defaultValue on where a browser sends credentials by itself: with sessions, or a token in a cookie
   */
  readonly csrf?: CsrfOptions | boolean;
  /**
   * Ends the session.
   * @defaultValue on where a mechanism logs users in
   */
  readonly logout?: LogoutOptions | boolean;
}

const anyNumber = { mayBeEmpty: true };

/** @internal */
export function chainEntries(limits: Limits): OptionEntries<CommonChainOptions> {
  return {
    securityMatcher: matchersSchema,
    authorizeHttpRequests: option.list(httpRequestRuleSchema(limits), anyNumber),
    filters: option.list(filterRegistrationSchema, anyNumber),
    authenticationProviders: option.list(componentOption('an AuthenticationProvider', ['authenticate']), anyNumber),
    configurers: option.list(componentOption('a SecurityConfigurer', ['configure']), anyNumber),
    exceptionHandling: exceptionHandlingSchema,
    headers: option.flagOr(headersSchema),
    session: option.flagOr(sessionSchema),
    csrf: option.flagOr(csrfSchema),
    logout: option.flagOr(logoutSchema),
  };
}

export function matchersOf({ securityMatcher = '/**' }: CommonChainOptions): RequestMatcher[] {
  return toMatchers(securityMatcher);
}
