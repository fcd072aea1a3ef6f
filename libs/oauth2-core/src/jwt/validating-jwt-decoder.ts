import { isThenable } from 'nest-security/security-core';
import { isJsonObject } from '../provider/provider-http.js';
import { BadJwtException, type ClaimSetConverter, JwtDecoder, type JwtValidator } from './jwt-decoder.js';
import { type Claims, Jwt } from './jwt.js';
import { normalizeClaims } from './registered-claims.js';
import type { SignedToken } from './signature-verifier.js';
import type { TokenCheck } from './token-checks.js';
import type { UnverifiedJwt } from './unverified-jwt.js';

export interface DecoderParts {
  readonly verifier: {
    verify(token: string, parsed?: UnverifiedJwt): Promise<SignedToken & { readonly decoded?: Jwt }>;
  };
  readonly converter: ClaimSetConverter | undefined;
  readonly checks: readonly TokenCheck[];
  readonly validators: readonly JwtValidator[];
  readonly place: string;
}

/** Signature, then conversion, then the built-in checks, then the user's. */
export class ValidatingJwtDecoder extends JwtDecoder {
  constructor(private readonly parts: DecoderParts) {
    super();
  }

  async decode(tokenValue: string, parsed?: UnverifiedJwt): Promise<Jwt> {
    const { verifier, converter, checks, validators, place } = this.parts;
    const { headers, claims, keyIssuer, decoded } = await verifier.verify(tokenValue, parsed);

    const converted = converter ? withoutRemoved(await converter.convert({ ...claims })) : claims;
    const jwt = new Jwt({ tokenValue, headers, claims: normalizeClaims(converted) });
    for (const check of checks) check(jwt, keyIssuer);

    for (const [index, validator] of validators.entries()) {
      const answer = validator.validate(jwt);
      const verdict: unknown = isThenable(answer) ? await answer : answer;
      if (verdict === true) continue;
      const how = verdict === false ? 'refused the token' : `gave ${typeof verdict}, and only true accepts a token`;
      throw new BadJwtException('The token was refused', {
        code: 'jwt_validator_refused',
        detail: `${place}.validators[${index}] ${how}.`,
      });
    }
    // A subclass of Jwt from the user's own decoder stays the principal.
    return decoded && decoded.constructor !== Jwt && !converter ? decoded : jwt;
  }
}

function withoutRemoved(claims: unknown): Claims {
  if (!isJsonObject(claims)) throw new TypeError('The claimSetConverter must return the claims.');
  return Object.fromEntries(Object.entries(claims).filter(([, value]) => value !== undefined && value !== null));
}
