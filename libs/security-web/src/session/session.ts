import type { Authentication } from 'nest-security/security-core';

/**
 * What a session holds. Times are milliseconds since the epoch.
 * @internal
 */
export interface Session {
  /** A hash of the cookie's id, so that the store holds no usable cookie. */
  readonly key: string;
  /** `undefined` if it is an anonymous visitor's. */
  readonly authentication: Authentication | undefined;
  readonly createdAt: number;
  readonly lastAccessedAt: number;
  /** The absolute timeout. */
  readonly expiresAt: number;
  readonly idleSeconds: number;
  readonly csrfSecret: string;
  readonly remoteAddress: string | undefined;
  readonly userAgent: string | undefined;
  /** The keys by which it can be found. */
  readonly tags: readonly string[];
  /** JSON, by the name of the mechanism that keeps it. */
  readonly attributes: Readonly<Record<string, unknown>>;
}

/** @internal */
export type SessionReference = Pick<Session, 'key' | 'expiresAt'>;

const SESSION = Symbol.for('nest-security.session');

/** Lets work that outlives the request, under `runAs`, still find what belongs to the session. */
export function withSession(authentication: Authentication, { key, expiresAt }: SessionReference): Authentication {
  return Object.freeze(Object.defineProperty(authentication.with({}), SESSION, { value: { key, expiresAt } }));
}

/**
 * The session that authenticated this caller, if one did.
 * @internal
 */
export function sessionOf(authentication: unknown): SessionReference | undefined {
  return (authentication as { [SESSION]?: SessionReference } | undefined)?.[SESSION];
}

export function endOf({ lastAccessedAt, idleSeconds, expiresAt }: Omit<Session, 'key' | 'authentication'>): number {
  return Math.min(lastAccessedAt + idleSeconds * 1000, expiresAt);
}
