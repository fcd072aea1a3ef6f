import type { JwkSet } from 'nest-security/oauth2-core';
import { type Authentication, checkOptions, type UserReference } from 'nest-security/security-core';
import {
  jwtOptionsOf,
  type OwnTokenJwtOptions,
  type TokenIssuerOptions,
  tokenIssuerSchema,
} from './token-issuer-options.js';

/** Ready to be a response's body, and so not for a log. */
export interface IssuedTokens {
  /** A signed JWT. */
  readonly accessToken: string;
  /** The scheme that it is sent under. */
  readonly tokenType: 'Bearer';
  /** The access token's life. */
  readonly expiresInSeconds: number;
  /** It works once. */
  readonly refreshToken: string;
}

/** Issues the application's own tokens, by the option `tokenIssuer`. Inject it anywhere. */
export abstract class TokenIssuer {
  /** What `resourceServer: {}` stands for beside `tokenIssuer`: to add to, or to list among `tenants`. */
  static jwtOptions(options: TokenIssuerOptions): OwnTokenJwtOptions {
    checkOptions(tokenIssuerSchema, options, 'TokenIssuer.jwtOptions');
    return jwtOptionsOf(options);
  }

  /**
   * Starts a family of refresh tokens.
   * @throws {@link AccessDeniedException} for an anonymous caller, and for one who came by an access token of ours.
   * @throws {@link AuthenticationException} if their account is gone or closed, or has a new password.
   */
  abstract issue(authentication: Authentication): Promise<IssuedTokens>;

  /**
   * Spends the token. A user of the `UserDetailsService` is loaded again, and refused if they are gone or closed, or their
   * password has changed; any other stays as they were. A token that was already spent revokes its family.
   * @param refreshToken - whatever the request had.
   * @throws {@link AuthenticationException}
   */
  abstract refresh(refreshToken: unknown): Promise<IssuedTokens>;

  /** Revokes the token's family, as for a logout. @returns whether there was one. */
  abstract revoke(refreshToken: unknown): Promise<boolean>;

  /** A name alone stands for the users of that name at every provider. @returns how many families there were. */
  abstract revokeAll(user: UserReference): Promise<number>;

  /** For other services that verify these tokens. */
  abstract jwkSet(): Promise<JwkSet>;
}
