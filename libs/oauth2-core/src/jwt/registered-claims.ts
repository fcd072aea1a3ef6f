import { quote } from 'nest-security/security-core';
import { BadJwtException } from './jwt-decoder.js';
import type { Claims } from './jwt.js';

/**
 * Gives the claims of RFC 7519 §4.1 their one type each, so that no check has to guess.
 * @internal
 */
export function normalizeClaims(given: Claims): Claims {
  const claims = { ...given };
  for (const name of ['exp', 'nbf', 'iat']) {
    if (claims[name] !== undefined && !Number.isFinite(claims[name]))
      throw invalidClaim(name, 'a number', claims[name]);
  }
  for (const name of ['iss', 'sub', 'jti']) {
    if (claims[name] !== undefined && claims[name] !== null) claims[name] = claimAsText(name, claims[name]);
  }

  const { aud } = claims;
  if (typeof aud === 'string') claims.aud = Object.freeze([aud]);
  else if (
    aud !== undefined &&
    aud !== null &&
    !(Array.isArray(aud) && aud.every((each) => typeof each === 'string'))
  ) {
    throw invalidClaim('aud', 'a string or a list of strings', aud);
  }
  return Object.freeze(claims);
}

/**
 * Some providers send ids as numbers. One beyond 2^53 has lost digits in parsing, and could name another user.
 * @internal
 */
export function claimAsText(name: string, value: unknown): string {
  if (typeof value === 'string' || Number.isSafeInteger(value)) return String(value);
  throw invalidClaim(name, 'a string or a safe integer', value);
}

function invalidClaim(name: string, wanted: string, value: unknown): BadJwtException {
  return new BadJwtException(`The ${name} claim is invalid`, {
    code: 'jwt_claim_invalid',
    detail: `The ${name} claim should be ${wanted}, but is ${quote(value)}. A claimSetConverter can repair it.`,
  });
}
