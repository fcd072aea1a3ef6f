import {
  authoritiesEntries,
  type AuthoritiesOptions,
  checkJwtDecoderOptions,
  jwtDecoderEntries,
  type JwtDecoderOptions,
} from 'nest-security/oauth2-core';
import { type Component, componentOption, option, type OptionSchema } from 'nest-security/security-core';
import { QUOTABLE } from './bearer/bearer-challenges.js';
import type { JwtAuthenticationConverter } from './jwt/jwt-authentication-token.js';

/** How JWTs are verified, and what they make of their caller. */
export interface JwtOptions extends JwtDecoderOptions, AuthoritiesOptions {
  /**
   * The claim that gives the `Authentication` its name, which is empty if the token lacks it.
   * @defaultValue 'sub'
   */
  readonly principalClaimName?: string;
  readonly authenticationConverter?: Component<JwtAuthenticationConverter> | JwtAuthenticationConverter['convert'];
}

/** Makes a chain accept OAuth2 bearer tokens. */
export interface ResourceServerOptions {
  readonly jwt?: JwtOptions;
  /** Sent in `WWW-Authenticate`. */
  readonly realm?: string;
}

/** @internal */
export function resourceServerSchema(allowInsecureHttp: boolean): OptionSchema {
  const jwt = option.object<JwtOptions>(
    {
      ...jwtDecoderEntries(allowInsecureHttp),
      ...authoritiesEntries,
      principalClaimName: option.text,
      authenticationConverter: componentOption('a JwtAuthenticationConverter', ['convert'], { orFunction: true }),
    },
    { check: (options, fault) => checkJwtDecoderOptions(options, fault, allowInsecureHttp) },
  );
  const realm = option.refined<string>(option.text, (text) =>
    QUOTABLE.test(text) ? undefined : 'Use up to 200 printable ASCII characters, with no quote or backslash.',
  );
  return option.object<ResourceServerOptions>({ jwt, realm }, { required: ['jwt'] });
}
