import type { KeyObject } from 'node:crypto';
import type { AuthoritiesClaim, Claims, JwsAlgorithm, JwtDecoderOptions } from 'nest-security/oauth2-core';
import type { Awaitable } from 'nest-security/security-core';
import type { SecurityRequest } from 'nest-security/security-web';
import type { GrantOptions, OAuth2Parameters } from '../grants/grant-options.js';

/** A provider whose details and usual scopes we know. For others, see {@link ClientPresets}. */
export type ProviderName = 'google' | 'github' | 'facebook' | 'apple';

/**
 * Where a provider is, and how it departs from the standards. A URL that is left out is found by discovery.
 * The options that it shares with a JWT decoder hold for its ID tokens; HMAC there uses the client's secret.
 */
export interface ProviderDetails extends Pick<
  JwtDecoderOptions,
  'additionalIssuers' | 'allowedTenants' | 'jwsAlgorithms' | 'clockSkewSeconds'
> {
  /** The provider's `iss`, and where discovery starts. */
  readonly issuerUri?: string;
  /** Where the provider's metadata is, if not at the issuer's well-known locations. */
  readonly discoveryUri?: string;
  /** Where a browser is sent to authorize. */
  readonly authorizationUri?: string;
  /** The token endpoint. */
  readonly tokenUri?: string;
  /** UserInfo, or with plain OAuth2 the endpoint that describes the user. */
  readonly userInfoUri?: string;
  /**
   * The attribute that names a user who logs in. It must be one that the user cannot change.
   * @defaultValue 'sub'
   */
  readonly userNameAttribute?: string;
  /** The keys of its ID tokens. */
  readonly jwkSetUri?: string;
  /** The revocation endpoint (RFC 7009). */
  readonly revocationUri?: string;
  /** For `pushedAuthorizationRequests`. */
  readonly pushedAuthorizationRequestUri?: string;
  /** For `providerLogout`. */
  readonly endSessionUri?: string;
  /** For a logout endpoint that is not OpenID Connect's: its name for the URL to come back to. It gets no ID token. */
  readonly postLogoutRedirectParameter?: string;
  /**
   * What separates the scopes in a token reply, beside a space.
   * @example `','`
   */
  readonly scopeDelimiter?: string;
  /** The provider's own names for a bearer token, such as Slack's `bot`. */
  readonly bearerTokenTypes?: readonly string[];
}

/** How the client proves to the provider who it is. */
export type ClientAuthenticationMethod =
  'client_secret_basic' | 'client_secret_post' | 'client_secret_jwt' | 'private_key_jwt' | 'none';

/** The JWT of `private_key_jwt` and `client_secret_jwt`. */
export interface ClientAssertionOptions {
  /** For `private_key_jwt`: PEM, a JWK or a KeyObject. */
  readonly privateKey?: string | Uint8Array | KeyObject | object;
  /**
   * The key's id at the provider.
   * @defaultValue the JWK's own, or none
   */
  readonly kid?: string;
  /**
   * What the JWT is signed with.
   * @defaultValue RS256, Ed25519 or the curve's
   */
  readonly algorithm?: JwsAlgorithm;
  /** More header parameters, such as the `x5t#S256` that Entra ID asks for. */
  readonly headers?: Claims;
  /** Adds or replaces claims. `aud` is otherwise the token endpoint's URL there, and the issuer elsewhere. */
  readonly claims?: Claims;
}

/** What the function form of `authorizationParameters`, and the customizer, get to see. */
export interface AuthorizationRequestContext {
  /** The one whose provider the browser goes to. */
  readonly clientRegistration: ClientRegistration;
  /** The request that starts the trip. Its parameters are the caller's own text. */
  readonly request: SecurityRequest;
}

/** This application as a client of one provider. */
export interface ClientRegistrationOptions extends GrantOptions {
  /** Its details, or `'google'`, `'github'`, `'facebook'` or `'apple'`. */
  readonly provider: ProviderDetails | ProviderName;
  /** As the provider assigned it. */
  readonly clientId: string;
  /** A function is asked at each call to the provider, so a secret can be rotated, or signed on demand. */
  readonly clientSecret?: string | (() => Awaitable<string>);
  /**
   * How the client proves itself to the provider.
   * @defaultValue `private_key_jwt` with a private key, `client_secret_basic` with a secret, otherwise `none`
   */
  readonly clientAuthenticationMethod?: ClientAuthenticationMethod;
  /**
   * With `false`, `client_secret_basic` sends the id and secret as they are, for providers that do not decode them.
   * @defaultValue true
   */
  readonly encodeBasicCredentials?: boolean;
  /** The key and contents of the client's JWT. */
  readonly clientAssertion?: ClientAssertionOptions;
  /**
   * One of {@link AuthorizationGrantType}, or that of a provider in `authorizedClientProviders`.
   * @defaultValue 'authorization_code'
   */
  readonly authorizationGrantType?: string;
  /** The scopes to ask for. With `openid`, a login is by OpenID Connect. */
  readonly scope?: readonly string[];
  /** The API that the token is for, as Auth0 and token exchange name it. */
  readonly audience?: string | readonly string[];
  /** The API that the token is for, as RFC 8707 names it. */
  readonly resource?: string | readonly string[];
  /**
   * It may have `{baseUrl}`, `{baseScheme}`, `{baseHost}`, `{basePort}`, `{basePath}`, `{registrationId}` and `{action}`.
   * @defaultValue `oauth2Client.redirectUri`
   */
  readonly redirectUri?: string;
  /**
   * For people to read.
   * @defaultValue the registration's id
   */
  readonly clientName?: string;
  /** Added to the request that the browser takes to the provider, such as `prompt`. */
  readonly authorizationParameters?:
    OAuth2Parameters | ((context: AuthorizationRequestContext) => Awaitable<OAuth2Parameters>);
  /**
   * With `'form_post'` the provider posts its answer. That needs HTTPS.
   * @defaultValue the provider's own, which is the query
   */
  readonly responseMode?: 'query' | 'form_post';
  /**
   * Sends that request to the provider directly, and the browser only a reference to it (RFC 9126).
   * @defaultValue false
   */
  readonly pushedAuthorizationRequests?: boolean;
  /**
   * Binds each token to a key of its own, which is stored with it (RFC 9449).
   * @defaultValue false
   */
  readonly dpop?: boolean;
  /** At a login: the claims of this provider whose values become authorities. */
  readonly authorities?: readonly AuthoritiesClaim[];
  /**
   * At a login by OpenID Connect: whether UserInfo is asked too, if the provider has it.
   * @defaultValue true, unless `resource` is set
   */
  readonly loadUserInfo?: boolean;
  /**
   * Whose a login's tokens are. A user's are shared by their devices and outlive logout, for jobs that act later;
   * a principal that is just a name then means this provider's user.
   * @defaultValue 'session'
   */
  readonly loginTokensPer?: 'session' | 'user';
}

/** A registration with its defaults filled in. Its JSON and its printed form leave out whatever may hold a secret. */
export interface ClientRegistration extends ClientRegistrationOptions {
  /** Its key in `registrations`. */
  readonly registrationId: string;
  readonly provider: ProviderDetails;
  readonly clientAuthenticationMethod: ClientAuthenticationMethod;
  readonly authorizationGrantType: string;
  readonly scope: readonly string[];
  readonly redirectUri: string;
  readonly clientName: string;
}

/** Registrations that live elsewhere than in the options, such as one for each tenant in a database. */
export abstract class ClientRegistrationRepository {
  /**
   * Asked at each use, with an id that may come from a URL.
   * @returns `undefined` if there is none. An error gives 503.
   */
  abstract findByRegistrationId(registrationId: string): Awaitable<ClientRegistrationOptions | null | undefined>;
}
