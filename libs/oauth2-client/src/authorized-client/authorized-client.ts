import type { Claims } from 'nest-security/oauth2-core';
import type { ClientRegistration } from '../registration/client-registration.js';

/** A token whose JSON and printed form leave its value out. */
export class OAuth2Token {
  readonly #tokenValue: string;

  constructor(tokenValue: string) {
    this.#tokenValue = tokenValue;
  }

  /** The token as it is sent. It is a secret. */
  get tokenValue(): string {
    return this.#tokenValue;
  }
}

/** The parts of an {@link OAuth2AccessToken}. */
export interface OAuth2AccessTokenInit {
  /** The token as it is sent. */
  readonly tokenValue: string;
  /** When it stops working. */
  readonly expiresAt: Date;
  /**
   * When its life began.
   * @defaultValue now
   */
  readonly issuedAt?: Date;
  /**
   * The scheme that it is sent under.
   * @defaultValue 'Bearer'
   */
  readonly tokenType?: 'Bearer' | 'DPoP';
  /** Those that were granted. */
  readonly scopes?: readonly string[];
}

/** A token for calls to other servers. */
export class OAuth2AccessToken extends OAuth2Token {
  /** A `DPoP` token needs a proof with each call, which `createOAuth2Fetch` and the axios interceptor add. */
  readonly tokenType: 'Bearer' | 'DPoP';
  /** When we got it. */
  readonly issuedAt: Date;
  /** By the provider's word, or else by `assumedLifetimeSeconds`. */
  readonly expiresAt: Date;
  /** Those that were granted. */
  readonly scopes: readonly string[];

  constructor({
    tokenValue,
    tokenType = 'Bearer',
    issuedAt = new Date(),
    expiresAt,
    scopes = [],
  }: OAuth2AccessTokenInit) {
    super(tokenValue);
    this.tokenType = tokenType;
    this.issuedAt = issuedAt;
    this.expiresAt = expiresAt;
    this.scopes = Object.freeze([...scopes]);
  }
}

/** The parts of an {@link OAuth2AuthorizedClient}. */
export interface OAuth2AuthorizedClientInit {
  /** The client that the tokens were issued to. */
  readonly clientRegistration: ClientRegistration;
  /** Whom they are for, unless it is the application itself. */
  readonly principalName?: string;
  /** For outbound calls. */
  readonly accessToken: OAuth2AccessToken;
  /** Renews the access token. */
  readonly refreshToken?: OAuth2Token;
  /** The other members of the provider's reply. */
  readonly additionalParameters?: Claims;
}

/** A registration, with the tokens that it holds for someone. It is safe to log. */
export class OAuth2AuthorizedClient {
  /** The client that the tokens were issued to. */
  readonly clientRegistration: ClientRegistration;
  /** `undefined` if the tokens are the application's, or an anonymous visitor's. */
  readonly principalName: string | undefined;
  /** For outbound calls. */
  readonly accessToken: OAuth2AccessToken;
  /** Leave its use to the manager, or a rotation may log the user out. */
  readonly refreshToken: OAuth2Token | undefined;
  readonly #additionalParameters: Claims;

  constructor(init: OAuth2AuthorizedClientInit) {
    this.clientRegistration = init.clientRegistration;
    this.principalName = init.principalName;
    this.accessToken = init.accessToken;
    this.refreshToken = init.refreshToken;
    this.#additionalParameters = Object.freeze({ ...init.additionalParameters });
  }

  /** The other members of the provider's reply but `id_token`, such as the URL of the user's own server. */
  get additionalParameters(): Claims {
    return this.#additionalParameters;
  }
}
