import type { Claims } from 'nest-security/oauth2-core';
import type { ClientRegistration } from '../registration/client-registration.js';

/** A token whose JSON and printed form leave its value out. */
export class OAuth2Token {
  readonly #tokenValue: string;

  constructor(tokenValue: string) {
    this.#tokenValue = tokenValue;
  }

  get tokenValue(): string {
    return this.#tokenValue;
  }
}

/** The parts of an {@link OAuth2AccessToken}. */
export interface OAuth2AccessTokenInit {
  readonly tokenValue: string;
  readonly expiresAt: Date;
  /** @defaultValue now */
  readonly issuedAt?: Date;
  /** @defaultValue 'Bearer' */
  readonly tokenType?: 'Bearer' | 'DPoP';
  readonly scopes?: readonly string[];
}

/** A token for calls to other servers. */
export class OAuth2AccessToken extends OAuth2Token {
  /** A `DPoP` token needs a proof with each call, which `createOAuth2Fetch` and the axios interceptor add. */
  readonly tokenType: 'Bearer' | 'DPoP';
  readonly issuedAt: Date;
  readonly expiresAt: Date;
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
  readonly clientRegistration: ClientRegistration;
  readonly principalName?: string;
  readonly accessToken: OAuth2AccessToken;
  readonly refreshToken?: OAuth2Token;
  readonly additionalParameters?: Claims;
}

/** A registration, with the tokens that it holds for someone. It is safe to log. */
export class OAuth2AuthorizedClient {
  readonly clientRegistration: ClientRegistration;
  /** `undefined` if the tokens are the application's, or an anonymous visitor's. */
  readonly principalName: string | undefined;
  readonly accessToken: OAuth2AccessToken;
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
