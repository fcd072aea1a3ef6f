import { andThen, type Awaitable, mapInOrder } from 'nest-security/security-core';
import { isJsonObject } from '../provider/provider-http.js';
import { BadJwtException, type ClaimSetConverter, JwtDecoder, type JwtValidator } from './jwt-decoder.js';
import { type Claims, Jwt } from './jwt.js';
import { normalizeClaims } from './registered-claims.js';
import type { SignedToken } from './signature-verifier.js';
import type { TokenCheck } from './token-checks.js';
import type { ParsedOnce } from './unverified-jwt.js';

type Verified = SignedToken & { readonly decoded?: Jwt };

export interface DecoderParts {
  readonly verifier: { verify(token: string, given?: ParsedOnce): Awaitable<Verified> };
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

  decode(tokenValue: string, given?: ParsedOnce): Awaitable<Jwt> {
    const { verifier, converter } = this.parts;
    return andThen(verifier.verify(tokenValue, given), (verified) => {
      if (!converter)
        return this.check(tokenValue, verified, (verified.normalized ??= normalizeClaims(verified.claims)));
      return andThen(converter.convert({ ...verified.claims }), (converted) =>
        this.check(tokenValue, { ...verified, decoded: undefined }, normalizeClaims(withoutRemoved(converted))),
      );
    });
  }

  private check(tokenValue: string, { headers, keyIssuer, decoded }: Verified, claims: Claims): Awaitable<Jwt> {
    const jwt = new Jwt({ tokenValue, headers, claims });
    for (const check of this.parts.checks) check(jwt, keyIssuer);
    // A subclass of Jwt from the user's own decoder stays the principal.
    const principal = decoded && decoded.constructor !== Jwt ? decoded : jwt;
    return this.parts.validators.length === 0 ? principal : andThen(this.validate(jwt), () => principal);
  }

  private validate(jwt: Jwt): Awaitable<unknown> {
    const { validators, place } = this.parts;
    return mapInOrder(validators, (validator) =>
      andThen(validator.validate(jwt), (verdict: unknown) => {
        if (verdict === true) return;
        const how = verdict === false ? 'refused the token' : `gave ${typeof verdict}, and only true accepts a token`;
        throw new BadJwtException('The token was refused', {
          code: 'jwt_validator_refused',
          detail: `${place}.validators[${validators.indexOf(validator)}] ${how}.`,
        });
      }),
    );
  }
}

function withoutRemoved(claims: unknown): Claims {
  if (!isJsonObject(claims)) throw new TypeError('The claimSetConverter must return the claims.');
  return Object.fromEntries(Object.entries(claims).filter(([, value]) => value !== undefined && value !== null));
}
