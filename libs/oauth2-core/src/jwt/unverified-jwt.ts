import { decodeJwt, decodeProtectedHeader } from 'jose';
import type { Claims } from './jwt.js';

/**
 * What a token says of itself. Good for choosing who verifies it, and for nothing else.
 * @internal
 */
export interface UnverifiedJwt {
  readonly headers: Claims;
  readonly claims: Claims;
}

/** Where all who read one request's token share what it says. @internal */
export interface ParsedOnce {
  parsed: UnverifiedJwt | undefined;
}

/**
 * @returns `undefined` if the text does not have the form of a signed JWT.
 * @internal
 */
export function parseJwt(token: string): UnverifiedJwt | undefined {
  if (token.split('.', 4).length !== 3) return undefined;
  try {
    return { headers: decodeProtectedHeader(token), claims: decodeJwt(token) };
  } catch {
    return undefined;
  }
}
