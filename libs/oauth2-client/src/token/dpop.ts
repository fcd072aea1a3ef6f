import { createHash } from 'node:crypto';
import { exportJWK, generateKeyPair, type JWK, SignJWT } from 'jose';
import { LRUCache } from 'lru-cache';
import { randomSecret } from 'nest-security/security-core';

/** A private key, as JSON for the store. */
export type DpopKey = Readonly<JWK>;

/** The last one from each server (RFC 9449 §8, §9). A stale one costs a retry, and nothing more. */
const nonces = new LRUCache<string, string>({ max: 1000, maxEntrySize: 1024, sizeCalculation: ({ length }) => length });

export async function newDpopKey(): Promise<DpopKey> {
  return exportJWK((await generateKeyPair('ES256', { extractable: true })).privateKey);
}

/** RFC 9449 §4.2. */
export function dpopProof(key: DpopKey, method: string, url: string, accessToken?: string): Promise<string> {
  const { origin, pathname } = new URL(url);
  const { kty, crv, x, y } = key;
  return new SignJWT({
    jti: randomSecret(),
    htm: method.toUpperCase(),
    htu: origin + pathname,
    nonce: nonces.get(origin),
    ath: accessToken && createHash('sha256').update(accessToken).digest('base64url'),
  })
    .setProtectedHeader({ typ: 'dpop+jwt', alg: 'ES256', jwk: { kty, crv, x, y } })
    .setIssuedAt(Math.floor(Date.now() / 1000))
    .sign({ ...key });
}

/** @returns whether the reply had a nonce. */
export function noteNonce(url: string, nonce: string | null | undefined): boolean {
  if (nonce) nonces.set(new URL(url).origin, nonce);
  return Boolean(nonce);
}

export type TokenHeaders = { readonly authorization: string; readonly dpop?: string };

/** The headers that present an access token at a resource. */
export async function tokenHeaders(
  { accessToken, tokenType, dpopKey }: { accessToken: string; tokenType: string; dpopKey?: DpopKey },
  method: string,
  url: string,
): Promise<TokenHeaders> {
  const authorization = `${tokenType} ${accessToken}`;
  if (tokenType !== 'DPoP' || !dpopKey) return { authorization };
  return { authorization, dpop: await dpopProof(dpopKey, method, url, accessToken) };
}
