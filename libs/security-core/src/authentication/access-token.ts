import type { Authentication } from './authentication.js';

/**
 * The token by which a caller was authenticated, whatever class of Authentication a converter has made of it.
 * @internal
 */
export interface AccessToken {
  readonly value: string;
  readonly claims: Readonly<Record<string, unknown>>;
  readonly scheme: 'Bearer' | 'DPoP';
  /** Whether it is good only together with its holder's key or certificate. */
  readonly isBound: boolean;
}

const TOKEN = Symbol.for('nest-security.access-token');

/**
 * On a copy, since a converter may give every request of a user the same object.
 * @internal
 */
export function withAccessToken(authentication: Authentication, token: AccessToken): Authentication {
  const { iss } = token.claims;
  const issuer = authentication.issuer ?? (typeof iss === 'string' ? iss : undefined);
  return attachAccessToken(authentication.with({ issuer }), token);
}

/** In place, so only for a caller that nobody else holds yet. @internal */
export function attachAccessToken(authentication: Authentication, token: AccessToken): Authentication {
  // Behind a function, so that not even a logger that shows hidden properties prints it.
  return Object.defineProperty(authentication, TOKEN, { value: () => token });
}

/** @internal */
export function accessTokenOf(authentication: Authentication | undefined): AccessToken | undefined {
  return (authentication as { [TOKEN]?: () => AccessToken } | undefined)?.[TOKEN]?.();
}
