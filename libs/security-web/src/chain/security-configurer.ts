import type { AuthenticationProvider, Awaitable, Component } from 'nest-security/security-core';
import type { SecurityEndpoint } from '../endpoints/security-endpoint.js';
import type { AccessDeniedHandler, AuthenticationEntryPoint } from '../refusal/exception-handling.js';
import type { SecurityChainOptions } from './chain-options.js';
import type { FilterRegistration } from './filter-order.js';

/** The chain that is being put together. */
export interface ChainSetup {
  readonly options: SecurityChainOptions;
  /** Gives the full path of one of this chain's options, such as `chains[1].filters`, for messages. */
  placeOf(option: string): string;
}

/** What a mechanism adds to a chain. */
export interface SecurityContribution {
  readonly filters?: readonly FilterRegistration[];
  readonly authenticationProviders?: readonly Component<AuthenticationProvider>[];
  readonly authenticationEntryPoint?: Component<AuthenticationEntryPoint>;
  readonly accessDeniedHandler?: Component<AccessDeniedHandler>;
  readonly endpoints?: readonly SecurityEndpoint[];
}

/** A mechanism. The built-in ones and those in `configurers` join a chain in the same way. */
export abstract class SecurityConfigurer {
  /**
   * Called once for each chain, at start-up.
   * @returns `undefined` to stay out of this chain.
   */
  abstract configure(chain: ChainSetup): Awaitable<SecurityContribution | undefined>;
}
