import { type Component, componentOption, option, type OptionEntries } from 'nest-security/security-core';
import { type LoginThrottleOptions, loginThrottleSchema } from './attempts/throttle-options.js';
import { type HttpBasicOptions, httpBasicSchema } from './basic/http-basic.js';
import { type FormLoginOptions, formLoginSchema } from './form/form-login.js';
import type { PasswordEncoder } from './passwords/password-encoder.js';
import { type PreAuthenticatedOptions, preAuthenticatedSchema } from './pre-authentication/header-principal.js';
import { type X509Options, x509Schema } from './pre-authentication/x509-principal.js';
import { type TokenIssuerOptions, tokenIssuerSchema } from './tokens/token-issuer-options.js';
import type { UserDetailsService } from './users/user-details.js';

/** A chain's mechanisms for the application's own users. Each switches CSRF protection on. */
export interface CredentialsChainOptions {
  /** A name and password in the `Authorization` header. */
  readonly httpBasic?: HttpBasicOptions | boolean;
  /** It switches sessions and logout on. */
  readonly formLogin?: FormLoginOptions | boolean;
  /** A user from a gateway's header. */
  readonly preAuthenticated?: PreAuthenticatedOptions;
  /** A user from a client certificate. */
  readonly x509?: X509Options | boolean;
}

/** The application's own users and tokens. */
export interface CredentialsOptions {
  /** Finds accounts by name. */
  readonly userDetailsService?: Component<UserDetailsService>;
  /**
   * Checks and writes their hashes.
   * @defaultValue a `DelegatingPasswordEncoder`
   */
  readonly passwordEncoder?: Component<PasswordEncoder>;
  /**
   * With `false`, passwords can be guessed without limit.
   * @defaultValue true
   */
  readonly loginThrottle?: LoginThrottleOptions | boolean;
  /** Makes `TokenIssuer` work. */
  readonly tokenIssuer?: TokenIssuerOptions;
}

/** @internal */
export const credentialsChainEntries: OptionEntries<CredentialsChainOptions> = {
  httpBasic: option.flagOr(httpBasicSchema),
  formLogin: option.flagOr(formLoginSchema),
  preAuthenticated: preAuthenticatedSchema,
  x509: option.flagOr(x509Schema),
};

/** @internal */
export const credentialsEntries: OptionEntries<CredentialsOptions> = {
  userDetailsService: componentOption('a UserDetailsService', ['loadUserByUsername']),
  passwordEncoder: componentOption('a PasswordEncoder', ['matches']),
  loginThrottle: option.flagOr(loginThrottleSchema),
  tokenIssuer: tokenIssuerSchema,
};
