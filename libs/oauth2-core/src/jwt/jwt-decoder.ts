import { type Awaitable, BadCredentialsException, type SecurityExceptionOptions } from 'nest-security/security-core';
import type { Claims, Jwt } from './jwt.js';

/** The token is no good: 401. The message becomes the challenge's `error_description`. */
export class BadJwtException extends BadCredentialsException {
  constructor(message = 'The token is invalid', options?: SecurityExceptionOptions) {
    super(message, { code: 'jwt_invalid', ...options });
  }
}

/** Verifies a token's signature and reads it. */
export abstract class JwtDecoder {
  /** @throws {@link BadJwtException} to refuse. Any other error means that we could not decide. */
  abstract decode(token: string): Awaitable<Jwt>;
}

/** One more check on a token that has passed all the built-in ones. */
export abstract class JwtValidator {
  /**
   * @returns `true` to accept the token. Anything else refuses it.
   * @throws {@link BadJwtException} to refuse with a reason. Any other error means that we could not decide.
   */
  abstract validate(jwt: Jwt): Awaitable<boolean>;
}

/** Changes, adds, removes or renames claims: after the signature is verified, and before any claim is checked. */
export abstract class ClaimSetConverter {
  /** @returns the new claims. One that is `undefined` or `null` is left out. */
  abstract convert(claims: Claims): Awaitable<Claims>;
}
