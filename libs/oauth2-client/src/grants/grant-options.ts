import type { Claims } from 'nest-security/oauth2-core';
import {
  type Authentication,
  type Awaitable,
  type Component,
  componentOption,
  option,
  type OptionEntries,
  type OptionSchema,
} from 'nest-security/security-core';
import type { ClientRegistration } from '../registration/client-registration.js';
import type { OAuth2AccessTokenResponseClient } from '../token/access-token-response.js';

/** The built-in grants. */
export const AuthorizationGrantType = {
  AUTHORIZATION_CODE: 'authorization_code',
  REFRESH_TOKEN: 'refresh_token',
  CLIENT_CREDENTIALS: 'client_credentials',
  /** @deprecated The application sees the user's password, and RFC 9700 §2.4 forbids it. For old providers only. */
  PASSWORD: 'password',
  JWT_BEARER: 'urn:ietf:params:oauth:grant-type:jwt-bearer',
  TOKEN_EXCHANGE: 'urn:ietf:params:oauth:grant-type:token-exchange',
} as const;

/** Each replaces the parameter of its name. A list repeats it, `null` removes it, and `undefined` leaves it be. */
export type OAuth2Parameters = Readonly<Record<string, string | readonly string[] | null | undefined>>;

/** A token to give in exchange. */
export interface ExchangeToken {
  /** Its value. */
  readonly token: string;
  /**
   * Its type, as RFC 8693 names them.
   * @defaultValue 'urn:ietf:params:oauth:token-type:access_token'
   */
  readonly tokenType?: string;
}

/** What one call asks for. It must be plain data, and calls that differ in it never share a token. */
export interface OAuth2AuthorizeAttributes {
  /** In place of the registration's. */
  readonly scope?: readonly string[];
  /** In place of the registration's. */
  readonly audience?: string | readonly string[];
  /** In place of the registration's. */
  readonly resource?: string | readonly string[];
  /** For the `password` grant. */
  readonly username?: string;
  /** For the `password` grant. It is never stored. */
  readonly password?: string;
  /** For JWT bearer, in place of the caller's token. */
  readonly assertion?: string;
  /** For token exchange, in place of the caller's token. */
  readonly subjectToken?: string | ExchangeToken;
  /** For token exchange: who acts for the subject. */
  readonly actorToken?: string | ExchangeToken;
  /** Anything else is for your own functions and providers. */
  readonly [name: string]: unknown;
}

/** For whom, and for what, a token is wanted. */
export interface OAuth2GrantContext {
  /** The client that asks. */
  readonly clientRegistration: ClientRegistration;
  /** `undefined` for an anonymous caller, outside a request, and for `client_credentials`. */
  readonly principal: Authentication | undefined;
  /** What the call asks for, beyond the registration. */
  readonly attributes: OAuth2AuthorizeAttributes;
}

/** One request to a token endpoint. */
export interface OAuth2TokenRequestContext extends OAuth2GrantContext {
  /** The registration's, or `refresh_token`. */
  readonly grantType: string;
}

/** How tokens are asked for: by one registration, or by all that use one grant. */
export interface GrantOptions {
  /** A function is asked at each use of the client, and calls for which it answers differently never share a token. */
  readonly tokenParameters?: OAuth2Parameters | ((context: OAuth2TokenRequestContext) => Awaitable<OAuth2Parameters>);
  /** A function is asked only when a token is fetched. So let nothing but its argument decide what token comes. */
  readonly tokenHeaders?:
    | Readonly<Record<string, string>>
    | ((context: OAuth2TokenRequestContext) => Awaitable<Readonly<Record<string, string>>>);
  /** Turns a provider's own form of reply into that of RFC 6749 §5. It sees error replies too. */
  readonly tokenResponseConverter?: (reply: Claims, context: OAuth2TokenRequestContext) => Awaitable<Claims>;
  /** Calls the token endpoint in our place. */
  readonly accessTokenResponseClient?: Component<OAuth2AccessTokenResponseClient>;
  /**
   * How long before it expires a token is renewed. It is at most half the token's life.
   * @defaultValue 60
   */
  readonly clockSkewSeconds?: number;
  /**
   * The life of a token whose reply has no usable `expires_in`.
   * @defaultValue 3600
   */
  readonly assumedLifetimeSeconds?: number;
  /** For `password`, where the call's attributes have none. */
  readonly passwordCredentialsMapper?: (
    context: OAuth2GrantContext,
  ) => Awaitable<{ readonly username: string; readonly password: string } | undefined>;
  /**
   * For JWT bearer. Each assertion gets a token of its own, so give the same one for as long as it is good.
   * @defaultValue the caller's token
   */
  readonly assertionResolver?: (context: OAuth2GrantContext) => Awaitable<string | undefined>;
  /**
   * For token exchange.
   * @defaultValue the caller's token
   */
  readonly subjectTokenResolver?: (context: OAuth2GrantContext) => Awaitable<string | ExchangeToken | undefined>;
  /**
   * For token exchange.
   * @defaultValue none
   */
  readonly actorTokenResolver?: (context: OAuth2GrantContext) => Awaitable<string | ExchangeToken | undefined>;
}

const isFunction = (value: unknown): boolean => typeof value === 'function';

export const parametersSchema: OptionSchema = option.or(
  option.record(option.or(option.oneOrList(option.anyText), (value) => value === null)),
  isFunction,
);

export const grantEntries: OptionEntries<GrantOptions> = {
  tokenParameters: parametersSchema,
  tokenHeaders: option.or(option.record(option.text), isFunction),
  tokenResponseConverter: option.func,
  accessTokenResponseClient: componentOption('an OAuth2AccessTokenResponseClient', ['getTokenResponse']),
  clockSkewSeconds: option.number({ min: 0 }),
  assumedLifetimeSeconds: option.number({ min: 1 }),
  passwordCredentialsMapper: option.func,
  assertionResolver: option.func,
  subjectTokenResolver: option.func,
  actorTokenResolver: option.func,
};

/** @internal */
export function applyParameters(target: URLSearchParams, parameters: OAuth2Parameters | undefined): URLSearchParams {
  for (const [name, values] of Object.entries(parameters ?? {})) {
    if (values === undefined) continue;
    target.delete(name);
    for (const value of [values ?? []].flat()) target.append(name, value);
  }
  return target;
}

/** The value of an option that is one, or a function that gives one. */
export function valueOf<Value extends object, Context>(
  given: Value | ((context: Context) => Awaitable<Value>) | undefined,
  context: Context,
): Awaitable<Value | undefined> {
  return typeof given === 'function' ? given(context) : given;
}

/** What a token is for, as request parameters. */
export function targetOf({ clientRegistration: registration, attributes }: OAuth2GrantContext) {
  return {
    scope: (attributes.scope ?? registration.scope).join(' ') || undefined,
    audience: attributes.audience ?? registration.audience,
    resource: attributes.resource ?? registration.resource,
  };
}
