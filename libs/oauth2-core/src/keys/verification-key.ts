import { createPublicKey, type JsonWebKeyInput, type KeyObject } from 'node:crypto';
import { isJsonObject } from '../provider/provider-http.js';

/** A signature algorithm. `none` is not one. */
export type JwsAlgorithm =
  | 'RS256'
  | 'RS384'
  | 'RS512'
  | 'PS256'
  | 'PS384'
  | 'PS512'
  | 'ES256'
  | 'ES384'
  | 'ES512'
  | 'EdDSA'
  | 'Ed25519'
  | 'HS256'
  | 'HS384'
  | 'HS512';

const RSA: readonly JwsAlgorithm[] = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'];
const EDWARDS: readonly JwsAlgorithm[] = ['EdDSA', 'Ed25519'];
const BY_CURVE: Readonly<Record<string, JwsAlgorithm>> = {
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512',
};

/** @internal */
export const PUBLIC_KEY_ALGORITHMS: readonly JwsAlgorithm[] = [...RSA, ...Object.values(BY_CURVE), ...EDWARDS];
export const HMAC_ALGORITHMS: readonly JwsAlgorithm[] = ['HS256', 'HS384', 'HS512'];

/** A key, tied to the algorithms that it may verify. A token's header never widens them (RFC 8725 §3.1). */
export interface VerificationKey {
  readonly id: string | undefined;
  readonly algorithms: readonly string[];
  readonly key: KeyObject;
}

/** A key that we cannot use. The message never quotes it. */
export class KeyError extends Error {}

export const privateKeyError = (): KeyError =>
  new KeyError('This is a private key. Give its public key, as from: openssl pkey -in private.pem -pubout');

export function fromPublicKey(key: KeyObject): VerificationKey {
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  const type = key.asymmetricKeyType;
  if (key.type === 'private') throw privateKeyError();
  if (type === 'rsa' && modulusLength < 2048) {
    throw new KeyError(`This RSA key has ${modulusLength} bits. Use one of at least 2048.`);
  }
  const curve = BY_CURVE[namedCurve];
  const algorithms = type === 'rsa' ? RSA : type === 'ed25519' ? EDWARDS : curve && [curve];
  if (algorithms) return { id: undefined, algorithms, key };
  throw new KeyError(
    `A key of type ${namedCurve || type || key.type} is not supported. Use RSA, P-256, P-384, P-521 or Ed25519.`,
  );
}

/** @internal */
export function fromJwk(jwk: unknown): VerificationKey {
  if (!isJsonObject(jwk) || typeof jwk.kty !== 'string') throw new KeyError('This JSON is no JWK: it has no "kty".');
  const { kty, kid, alg, use = 'sig', key_ops: operations } = jwk;
  if (kty === 'oct') throw new KeyError('This is a shared secret, not a public key. Use the option "secret".');
  if ('d' in jwk) throw new KeyError('This is a private key. Give only its public members.');
  if (use !== 'sig' || (Array.isArray(operations) && !operations.includes('verify'))) {
    throw new KeyError('This key is not meant for signatures. Give the signing key.');
  }

  let key: KeyObject;
  try {
    key = createPublicKey({ key: jwk, format: 'jwk' } as JsonWebKeyInput);
  } catch {
    throw new KeyError('This JWK is damaged or of an unknown type. Copy it again, whole.');
  }
  const { algorithms: possible } = fromPublicKey(key);
  // EdDSA and Ed25519 are two names for one thing.
  const algorithms = possible.filter(
    (each) => alg === undefined || each === alg || (possible === EDWARDS && EDWARDS.includes(alg as never)),
  );
  if (algorithms.length === 0) throw new KeyError('This JWK\'s "alg" is no signature algorithm for its key type.');
  return { id: typeof kid === 'string' ? kid : undefined, algorithms, key };
}

/** Skips what is unusable, such as the encryption keys that providers publish beside their signing keys. */
export function usableKeys(jwks: readonly unknown[]): VerificationKey[] {
  return jwks.flatMap((jwk) => {
    try {
      return [fromJwk(jwk)];
    } catch {
      return [];
    }
  });
}
