import {
  authoritiesEntries,
  type AuthoritiesOptions,
  checkJwtDecoderOptions,
  jwtDecoderEntries,
  type JwtDecoderOptions,
} from 'nest-security/oauth2-core';
import { type Component, componentOption, option, type OptionSchema } from 'nest-security/security-core';
import type { JwtAuthenticationConverter } from './jwt-authentication-token.js';

/** How JWTs are verified, and what they make of their caller. */
export interface JwtOptions extends JwtDecoderOptions, AuthoritiesOptions {
  /**
   * The claim that gives the `Authentication` its name, which is empty if the token lacks it.
   * @defaultValue 'sub'
   */
  readonly principalClaimName?: string;
  /** Makes the `Authentication`, from the token and the one that we would have made. */
  readonly authenticationConverter?: Component<JwtAuthenticationConverter> | JwtAuthenticationConverter['convert'];
}

export function jwtSchema(allowInsecureHttp: boolean): OptionSchema {
  return option.object<JwtOptions>(
    {
      ...jwtDecoderEntries(allowInsecureHttp),
      ...authoritiesEntries,
      principalClaimName: option.text,
      authenticationConverter: componentOption('a JwtAuthenticationConverter', ['convert'], { orFunction: true }),
    },
    { check: (options, fault) => checkJwtDecoderOptions(options, fault, allowInsecureHttp) },
  );
}
