import { createHash, randomBytes } from 'node:crypto';

/**
 * 256 random bits, safe in a URL and a cookie.
 * @internal
 */
export function randomSecret(): string {
  return randomBytes(32).toString('base64url');
}

/** @internal */
export function isRandomSecret(text: string | undefined): text is string {
  return text !== undefined && /^[\w-]{43}$/.test(text);
}

/**
 * A record's key. It gives none of its parts away, and two different lists of parts never share one.
 * @internal
 */
export function keyOf(...parts: readonly unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64url');
}
