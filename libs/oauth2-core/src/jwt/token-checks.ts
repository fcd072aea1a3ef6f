import { quote } from 'nest-security/security-core';
import { BadJwtException } from './jwt-decoder.js';
import type { JwtDecoderOptions } from './jwt-options.js';
import type { Jwt } from './jwt.js';

/** Throws {@link BadJwtException} to refuse. */
export type TokenCheck = (jwt: Jwt, keyIssuer?: string) => void;

const ACCESS_TOKEN_TYPES = ['', 'jwt', 'at+jwt'];
const RFC_9068_CLAIMS = ['iss', 'exp', 'aud', 'sub', 'client_id', 'iat', 'jti'];

function bareType(typ: string): string {
  const type = typ.trim().toLowerCase();
  return type.startsWith('application/') ? type.slice('application/'.length) : type;
}

/** Keeps other kinds of JWT from the same provider, such as logout tokens, from passing as access tokens (RFC 8725 §3.11). */
export function typeCheck({ rfc9068 }: JwtDecoderOptions, place: string): TokenCheck {
  const accepted = rfc9068 ? ['at+jwt'] : ACCESS_TOKEN_TYPES;
  const wanted = rfc9068 ? `${place}.rfc9068 needs "at+jwt"` : 'an access token has "JWT", "at+jwt" or none';
  return ({ headers: { typ = '' } }) => {
    if (typeof typ === 'string' && accepted.includes(bareType(typ))) return;
    throw new BadJwtException('The token is not an access token', {
      code: 'jwt_type_refused',
      detail: `The token's typ is ${quote(typ)}, but ${wanted}. Have the client send its access token.`,
    });
  };
}

export function requiredClaimsCheck({ rfc9068, requireExpiration }: JwtDecoderOptions, place: string): TokenCheck {
  const required = rfc9068 ? RFC_9068_CLAIMS : requireExpiration === false ? [] : ['exp'];
  return ({ claims }) => {
    for (const name of required) {
      if (claims[name] !== undefined && claims[name] !== null) continue;
      throw new BadJwtException(`The token has no ${name} claim`, {
        code: 'jwt_claim_missing',
        detail: `The token has no ${name} claim. Have the provider add it, or set ${place}.${rfc9068 ? 'rfc9068' : 'requireExpiration'} to false.`,
      });
    }
  };
}

/** @internal */
export function timeCheck(
  { clockSkewSeconds = 60 }: Pick<JwtDecoderOptions, 'clockSkewSeconds'>,
  place: string,
): TokenCheck {
  const remedy = `If the clocks differ, set them, or raise ${place}.clockSkewSeconds (${clockSkewSeconds}).`;
  return ({ claims }) => {
    const { exp = Infinity, nbf = -Infinity, iat = -Infinity } = claims as Record<string, number | undefined>;
    const now = Date.now() / 1000;
    if (now - clockSkewSeconds >= exp) {
      throw new BadJwtException('The token has expired', {
        code: 'jwt_expired',
        detail: `The token expired ${Math.round(now - exp)} s ago. ${remedy}`,
      });
    }
    if (now + clockSkewSeconds < nbf) {
      throw new BadJwtException('The token is not valid yet', {
        code: 'jwt_not_yet_valid',
        detail: `The token is valid in ${Math.round(nbf - now)} s. ${remedy}`,
      });
    }
    if (iat >= exp) {
      throw new BadJwtException('The token expires before it was issued', {
        code: 'jwt_claim_invalid',
        detail: `The token's iat (${iat}) is not before its exp (${exp}). Both must be seconds since the epoch.`,
      });
    }
  };
}

/** @internal */
export function audienceCheck(
  { audiences }: Pick<JwtDecoderOptions, 'audiences'>,
  place: string,
): TokenCheck | undefined {
  if (audiences === undefined || audiences === 'any') return undefined;
  return ({ audience }) => {
    for (const each of audience) if (audiences.includes(each)) return;
    const actual = audience.length === 0 ? 'has no audience' : `is for ${quote(audience)}`;
    const remedy = audience.includes('account')
      ? 'In Keycloak, add an audience mapper to the client'
      : 'Have the client ask for that audience';
    throw new BadJwtException('The token is meant for another audience', {
      code: 'jwt_audience_mismatch',
      detail: `The token ${actual}, but this API accepts ${quote(audiences)}. ${remedy}, or correct ${place}.audiences.`,
    });
  };
}

export function claimValuesCheck({ requiredClaims }: JwtDecoderOptions, place: string): TokenCheck | undefined {
  if (!requiredClaims) return undefined;
  const required = Object.entries(requiredClaims).map(([name, values]): [string, unknown[]] => [name, [values].flat()]);
  return ({ claims }) => {
    for (const [name, accepted] of required) {
      if (accepted.includes(claims[name] ?? null)) continue;
      throw new BadJwtException(`The ${name} claim is not accepted`, {
        code: 'jwt_claim_refused',
        detail: `The token's ${name} is ${quote(claims[name])}, but this API accepts ${quote(accepted)}. Have the client send its access token, or correct ${place}.requiredClaims.`,
      });
    }
  };
}
