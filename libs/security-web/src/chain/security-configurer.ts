import type { AuthenticationProvider, Awaitable, Component, SecurityException } from 'nest-security/security-core';
import type { SecurityEndpoint } from '../endpoints/security-endpoint.js';
import type { LogoutOptions } from '../logout/logout-options.js';
import type { AccessDeniedHandler, AuthenticationEntryPoint } from '../refusal/exception-handling.js';
import type { CommonChainOptions } from './chain-options.js';
import type { FilterRegistration } from './filter-order.js';
import type { SecurityExchange, SecurityResponse } from './security-filter.js';

/** The chain that is being put together. */
export interface ChainSetup {
  /** As the application gave them. */
  readonly options: CommonChainOptions;
  /** Gives the full path of one of this chain's options, such as `chains[1].filters`, for messages. */
  placeOf(option: string): string;
  /** Whether this chain, and no earlier one, gets the requests of an endpoint with this method and path. */
  receives(method: string, path: string): boolean;
}

/** What a mechanism adds to a chain. */
export interface SecurityContribution {
  /** Each with its place in the chain. */
  readonly filters?: readonly FilterRegistration[];
  /** Asked after the application's own. */
  readonly authenticationProviders?: readonly Component<AuthenticationProvider>[];
  /** Asks a caller for this mechanism's credentials. */
  readonly authenticationEntryPoint?: Component<AuthenticationEntryPoint>;
  /** Answers a caller who is denied. */
  readonly accessDeniedHandler?: Component<AccessDeniedHandler>;
  /** The routes that the mechanism serves. */
  readonly endpoints?: readonly SecurityEndpoint[];
  /** Answers the mechanism's own exceptions, ahead of every entry point. `undefined` means "not mine". */
  readonly exceptionHandler?: (
    exchange: SecurityExchange,
    exception: SecurityException,
  ) => Awaitable<SecurityResponse | undefined>;
  /** Switches sessions on, and CSRF protection with them. */
  readonly needsSession?: boolean;
  /** Switches CSRF protection on. Set it if a browser sends the mechanism's credentials by itself. */
  readonly needsCsrf?: boolean;
  /** Switches logout on, with these as its defaults. A success handler here is asked after the chain's own. */
  readonly logout?: LogoutOptions;
  /** Adds to `logout.deleteCookies`. */
  readonly credentialCookies?: readonly string[];
  /** Adds to `csrf.credentialHeaders`. */
  readonly credentialHeaders?: readonly string[];
}

/** A mechanism. The built-in ones and those in `configurers` join a chain in the same way. */
export abstract class SecurityConfigurer {
  /**
   * Called once for each chain, at start-up.
   * @returns `undefined` to stay out of this chain.
   */
  abstract configure(chain: ChainSetup): Awaitable<SecurityContribution | undefined>;
}

/**
 * If a module provides this, it joins every chain ahead of all others. Only the testing module does.
 * @internal
 */
export abstract class TestConfigurer extends SecurityConfigurer {}
