import { createSecretKey } from 'node:crypto';
import { isOfKeyPair } from './public-keys.js';
import { HMAC_ALGORITHMS, KeyError, type VerificationKey } from './verification-key.js';

/** The key must be as long as the hash (RFC 7518 §3.2). */
export const secretBytesFor = (algorithm: string): number => Number(algorithm.slice(2)) / 8;

/** @throws {@link KeyError} */
export function parseSecret(secret: string | Uint8Array): VerificationKey {
  const bytes = Buffer.from(secret);
  if (isOfKeyPair(bytes)) {
    throw new KeyError(
      'This is one half of a key pair. As a secret, a public key lets anyone forge tokens. Use publicKey.',
    );
  }
  // Trimming would be a guess at what the signer does with the same text.
  if (typeof secret === 'string' && secret !== secret.trim()) {
    throw new KeyError(
      'It starts or ends with white space or a byte-order mark. Trim it, or pass a Buffer if that belongs to it.',
    );
  }
  const algorithms = HMAC_ALGORITHMS.filter((algorithm) => bytes.length >= secretBytesFor(algorithm));
  if (algorithms.length === 0) {
    throw new KeyError(
      `It has ${bytes.length} bytes, and HS256 needs at least 32. Make one with: openssl rand -base64 32`,
    );
  }
  return { id: undefined, algorithms, key: createSecretKey(bytes) };
}
