import {
  authoritiesEntries,
  type AuthoritiesOptions,
  findTransportFault,
  jwtDecoderEntries,
} from 'nest-security/oauth2-core';
import { type Component, componentOption, option, type OptionSchema } from 'nest-security/security-core';
import type { OpaqueTokenAuthenticationConverter } from './bearer-token-authentication.js';
import type { OpaqueTokenIntrospector } from './opaque-token-introspector.js';

/** How tokens are introspected (RFC 7662), and what they make of their caller. */
export interface OpaqueTokenOptions extends AuthoritiesOptions {
  /** The provider's introspection endpoint. */
  readonly introspectionUri?: string;
  /** A reply's `iss`, if it has one, must be this. Endpoints that are not named are found from here by discovery. */
  readonly issuerUri?: string;
  /** Where the provider's metadata is, if not at the issuer's well-known locations. */
  readonly discoveryUri?: string;
  /** For `userInfoIntrospector`. */
  readonly userInfoUri?: string;
  /** This API's own client at the provider. */
  readonly clientId?: string;
  /** That client's secret. */
  readonly clientSecret?: string;
  /**
   * How the two are sent.
   * @defaultValue 'client_secret_basic'
   */
  readonly clientAuthenticationMethod?: 'client_secret_basic' | 'client_secret_post';
  /**
   * A reply's `aud` must have one of these. With `'any'`, a token that the provider issued for another API is accepted.
   * @defaultValue as `'any'`, with a warning at start-up
   */
  readonly audiences?: readonly string[] | 'any';
  /**
   * Keeps an active token's reply for this long, and never past its `exp`. A revoked token is accepted for as long.
   * @defaultValue 0
   */
  readonly cacheTtlSeconds?: number;
  /**
   * How far the provider's clock may be from ours, for the reply's `exp` and `nbf`.
   * @defaultValue 60
   */
  readonly clockSkewSeconds?: number;
  /**
   * Takes `"active": "true"` for `true`, as some providers send it.
   * @defaultValue false
   */
  readonly allowActiveAsString?: boolean;
  /**
   * The attribute that gives the `Authentication` its name, which is empty if the reply lacks it.
   * @defaultValue 'sub'
   */
  readonly principalClaimName?: string;
  /** Finds out about a token in our place. */
  readonly introspector?: Component<OpaqueTokenIntrospector> | OpaqueTokenIntrospector['introspect'];
  /** Makes the `Authentication`, from the principal and the one that we would have made. */
  readonly authenticationConverter?:
    Component<OpaqueTokenAuthenticationConverter> | OpaqueTokenAuthenticationConverter['convert'];
}

export function opaqueTokenSchema(allowInsecureHttp: boolean): OptionSchema {
  const { issuerUri, discoveryUri: providerUrl, audiences, clockSkewSeconds } = jwtDecoderEntries(allowInsecureHttp);
  return option.object<OpaqueTokenOptions>(
    {
      ...authoritiesEntries,
      introspectionUri: providerUrl,
      issuerUri,
      discoveryUri: providerUrl,
      userInfoUri: providerUrl,
      clientId: option.identifier,
      clientSecret: option.text,
      clientAuthenticationMethod: option.oneOf(['client_secret_basic', 'client_secret_post']),
      audiences,
      cacheTtlSeconds: option.number({ min: 0, max: 86_400 }),
      clockSkewSeconds,
      allowActiveAsString: option.flag,
      principalClaimName: option.text,
      introspector: componentOption('an OpaqueTokenIntrospector', ['introspect'], { orFunction: true }),
      authenticationConverter: componentOption('an OpaqueTokenAuthenticationConverter', ['convert'], {
        orFunction: true,
      }),
    },
    {
      check(options, fault) {
        const discovers = options.issuerUri && !options.introspectionUri && !options.discoveryUri && options.clientId;
        const transportFault = discovers && findTransportFault(options.issuerUri, allowInsecureHttp);
        if (transportFault) fault(transportFault, 'issuerUri');
        if (!options.clientId !== !options.clientSecret) fault('Give clientId and clientSecret together.');
      },
    },
  );
}

/** Whether our own client can work with these options. */
export function canIntrospect({ introspectionUri, issuerUri, discoveryUri, clientId }: OpaqueTokenOptions): boolean {
  return clientId !== undefined && (introspectionUri ?? issuerUri ?? discoveryUri) !== undefined;
}

export const CANNOT_INTROSPECT =
  'Give introspectionUri or issuerUri, with clientId and clientSecret; or an introspector that needs none.';
