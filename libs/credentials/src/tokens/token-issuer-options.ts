import {
  type AuthoritiesOptions,
  type Claims,
  createJwtEncoder,
  type Jwt,
  type JwtDecoderOptions,
  type JwtEncoderKey,
  readKey,
} from 'nest-security/oauth2-core';
import {
  type Authentication,
  type Awaitable,
  type Component,
  componentOption,
  option,
  type OptionSchema,
  SecurityConfigurationError,
} from 'nest-security/security-core';
import { principalClassesSchema, type SessionOptions } from 'nest-security/security-web';

/** Decides, at each refresh, who the user is now. */
export abstract class TokenRefreshHandler {
  /**
   * @param previous - with its whole principal, of which the access token holds nothing.
   * @param reload - does what we would: see {@link TokenIssuer.refresh}.
   * @returns the same user, or `undefined` to refuse. A refusal, also by an {@link AuthenticationException}, revokes the
   * family. Any other error leaves the token unspent.
   */
  abstract onRefresh(
    previous: Authentication,
    reload: () => Promise<Authentication>,
  ): Awaitable<Authentication | undefined>;
}

/** The application's own tokens. */
export interface TokenIssuerOptions extends Pick<SessionOptions, 'principalClasses'> {
  /** The first signs. Key pairs can be rotated; a secret stands alone. */
  readonly keys: readonly JwtEncoderKey[];
  /**
   * The tokens' `iss`. Applications that share a key must differ in it, or in `audience`.
   * @defaultValue 'self'
   */
  readonly issuer?: string;
  /**
   * The tokens' `aud`.
   * @defaultValue the issuer
   */
  readonly audience?: string;
  /**
   * Nothing can call an access token back, so this is also how long a revoked user stays in.
   * @defaultValue 300
   */
  readonly accessTokenSeconds?: number;
  /**
   * How long after a login its refresh tokens work, however often they are rotated.
   * @defaultValue 2592000, 30 days
   */
  readonly refreshTokenSeconds?: number;
  /** More claims for the access token, which its holder can read. They cannot replace ours. */
  readonly claims?: (authentication: Authentication) => Awaitable<Claims>;
  /** Updates or refuses the user at each refresh, in place of reloading the account. */
  readonly onRefresh?: Component<TokenRefreshHandler> | TokenRefreshHandler['onRefresh'];
}

export const tokenIssuerSchema: OptionSchema = option.object<TokenIssuerOptions>(
  {
    keys: option.list(
      option.accepting('an object with a privateKey, a publicKey or a secret', (key) => typeof key === 'object'),
    ),
    issuer: option.identifier,
    audience: option.identifier,
    accessTokenSeconds: option.integer({ min: 1, max: 86_400 }),
    refreshTokenSeconds: option.integer({ min: 1, max: 10 * 365 * 86_400 }),
    claims: option.func,
    onRefresh: componentOption('a TokenRefreshHandler', ['onRefresh'], { orFunction: true }),
    principalClasses: principalClassesSchema,
  },
  {
    required: ['keys'],
    check({ keys }, fault) {
      try {
        createJwtEncoder({ keys });
      } catch (error) {
        if (!(error instanceof SecurityConfigurationError)) throw error;
        for (const { place, message } of error.faults) fault(message, place.replace('createJwtEncoder.', ''));
        return;
      }
      if (keys.length > 1 && keys.some(({ secret }) => secret))
        fault('A secret cannot be rotated. Use key pairs.', 'keys');
    },
  },
);

export const issuerOf = ({ issuer = 'self' }: TokenIssuerOptions): string => issuer;

/** The `jwt` options that accept the application's own tokens. */
export interface OwnTokenJwtOptions extends JwtDecoderOptions, AuthoritiesOptions {
  /** Makes the caller that the token was issued for. */
  readonly authenticationConverter: (jwt: Jwt, standard: Authentication) => Authentication;
}

export function jwtOptionsOf(options: TokenIssuerOptions): OwnTokenJwtOptions {
  const { keys, audience = issuerOf(options) } = options;
  const [{ secret } = {}] = keys;
  const publicJwkOf = (key: JwtEncoderKey) => {
    const { published, kid, alg } = readKey(key, 'tokenIssuer.keys');
    return { ...published!.export({ format: 'jwk' }), kid, alg };
  };
  return {
    ...(secret ? { secret } : { publicKey: { keys: keys.map(publicJwkOf) } }),
    issuerUri: issuerOf(options),
    audiences: [audience],
    // The clock that checks is the one that issued, or one beside it.
    clockSkewSeconds: 5,
    scopeAuthorities: false,
    authorities: [{ claim: 'authorities', prefix: '' }],
    // A directory's user stays another than a local one of the same name.
    authenticationConverter: ({ claims: { idp } }, standard) =>
      typeof idp === 'string' ? standard.with({ issuer: idp }) : standard,
  };
}
