import { createPublicKey, type KeyObject } from 'node:crypto';
import { types } from 'node:util';
import { calculateJwkThumbprint, CompactSign, type JWK } from 'jose';
import { checkOptions, configurationError, Faults, option } from 'nest-security/security-core';
import { type Claims, Jwt } from '../jwt/jwt.js';
import { parsePrivateKey } from '../keys/private-key.js';
import { parsePublicKeys } from '../keys/public-keys.js';
import { parseSecret } from '../keys/secret-key.js';
import {
  fromPublicKey,
  HMAC_ALGORITHMS,
  type JwsAlgorithm,
  KeyError,
  PUBLIC_KEY_ALGORITHMS,
} from '../keys/verification-key.js';

/** Public keys, ready to be served as JSON. */
export interface JwkSet {
  /** Each is a JWK. */
  readonly keys: readonly Claims[];
}

/** Options of {@link JwtEncoder.encode}. */
export interface JwtEncodingOptions {
  /** Sets `iat` to now, and `exp` this much later. */
  readonly expiresInSeconds?: number;
  /** More header parameters, such as `typ`. A `kid` picks the key that signs; `alg` is always that key's. */
  readonly headers?: Claims;
}

/** Signs tokens. */
export abstract class JwtEncoder {
  /** Adds no claim unless asked. A `Date` in `exp`, `nbf` or `iat` becomes seconds. */
  abstract encode(claims: Claims, options?: JwtEncodingOptions): Promise<Jwt>;
  /** The public half of every key pair, and never a secret. */
  abstract jwkSet(): Promise<JwkSet>;
}

/** One key of an encoder. Give exactly one of `privateKey`, `publicKey` and `secret`. */
export interface JwtEncoderKey {
  /** PEM, a JWK or a KeyObject. */
  readonly privateKey?: string | Uint8Array | KeyObject | object;
  /** A key that is only published: one that is retired, or not in use yet. */
  readonly publicKey?: string | Uint8Array | KeyObject | object;
  /** For HMAC, at least 32 bytes. */
  readonly secret?: string | Uint8Array;
  /**
   * The key's id, in tokens and in the JWK set.
   * @defaultValue the JWK's own, or else the key's RFC 7638 thumbprint; none for a secret
   */
  readonly kid?: string;
  /**
   * What it signs with.
   * @defaultValue RS256, HS256, EdDSA or the curve's
   */
  readonly algorithm?: JwsAlgorithm;
}

/** Options of {@link createJwtEncoder}. */
export interface JwtEncoderOptions {
  /** The first signs. All are published. */
  readonly keys: readonly JwtEncoderKey[];
}

interface Key {
  readonly kid: string | undefined;
  readonly alg: string;
  readonly signing?: KeyObject;
  readonly published?: KeyObject;
}

const SOURCES = ['privateKey', 'publicKey', 'secret'] as const;

const keySchema = option.object<JwtEncoderKey>(
  {
    privateKey: option.key,
    publicKey: option.key,
    secret: option.or(option.text, (value) => ArrayBuffer.isView(value)),
    kid: option.identifier,
    algorithm: option.oneOf([...PUBLIC_KEY_ALGORITHMS, ...HMAC_ALGORITHMS]),
  },
  {
    check(key, fault) {
      if (SOURCES.filter((name) => name in key).length !== 1)
        fault('Give exactly one of privateKey, publicKey and secret.');
    },
  },
);

/**
 * Makes an encoder that signs with the first of these keys, and publishes all the public ones.
 * * @throws {@link SecurityConfigurationError} for a key that cannot be used.
 * @example
 * ```ts
 * const encoder = createJwtEncoder({ keys: [{ privateKey: process.env.SIGNING_KEY }] });
 * const { tokenValue } = await encoder.encode({ sub: 'alice', aud: 'messages' }, { expiresInSeconds: 300 });
 * ```
 */
export function createJwtEncoder(options: JwtEncoderOptions): JwtEncoder {
  checkOptions(
    option.object<JwtEncoderOptions>({ keys: option.list(keySchema) }, { required: ['keys'] }),
    options,
    'createJwtEncoder',
  );
  const faults = new Faults();
  const placeOf = (index: number): string => `createJwtEncoder.keys[${index}]`;
  const keys = options.keys.map((key, index) => faults.collect(() => readKey(key, placeOf(index))));
  keys.forEach((key, index) => {
    if (key?.kid && keys.findIndex((other) => other?.kid === key.kid) < index)
      faults.add(placeOf(index), 'An earlier key has this kid. Give each its own.');
  });
  if (keys[0] && !keys[0].signing) faults.add(placeOf(0), 'The first key signs, so it needs a privateKey or a secret.');
  faults.throwIfAny();
  return new JoseJwtEncoder(keys as Key[]);
}

/**
 * @throws {@link SecurityConfigurationError}
 * @internal
 */
export function readKey({ privateKey, publicKey, secret, kid, algorithm }: JwtEncoderKey, place: string): Key {
  try {
    const own = privateKey === undefined ? undefined : parsePrivateKey(privateKey);
    const [found, ...more] = own
      ? [fromPublicKey(createPublicKey(own.key))]
      : secret
        ? [parseSecret(secret)]
        : parsePublicKeys(publicKey);
    if (!found || more.length > 0) throw new KeyError('It holds several keys. List each on its own.');

    const alg = String(algorithm ?? (own?.jwk?.alg as string | undefined) ?? found.algorithms[0]);
    if (!found.algorithms.includes(alg))
      throw new KeyError(`This key cannot do ${alg}. It is for ${found.algorithms.join(', ')}.`);
    const id = kid ?? (own?.jwk?.kid as string | undefined) ?? found.id;
    return secret ? { kid: id, alg, signing: found.key } : { kid: id, alg, signing: own?.key, published: found.key };
  } catch (error) {
    throw error instanceof KeyError ? configurationError(place, error.message) : error;
  }
}

class JoseJwtEncoder extends JwtEncoder {
  readonly #keys: Promise<readonly Key[]>;

  constructor(keys: readonly Key[]) {
    super();
    const thumbprint = (key?: KeyObject) => key && calculateJwkThumbprint(key.export({ format: 'jwk' }) as JWK);
    this.#keys = Promise.all(keys.map(async (key) => ({ ...key, kid: key.kid ?? (await thumbprint(key.published)) })));
  }

  async encode(given: Claims, { expiresInSeconds, headers: extra = {} }: JwtEncodingOptions = {}): Promise<Jwt> {
    const key = (await this.#keys).find(({ kid }) => extra.kid === undefined || kid === extra.kid);
    if (!key?.signing) throw new TypeError(`No key with the kid ${JSON.stringify(extra.kid)} can sign.`);

    const claims = { ...given };
    if (expiresInSeconds !== undefined) {
      const iat = Math.floor(Date.now() / 1000);
      Object.assign(claims, { iat, exp: iat + expiresInSeconds });
    }
    for (const name of ['exp', 'nbf', 'iat']) {
      const value = claims[name];
      if (types.isDate(value)) claims[name] = Math.floor(value.getTime() / 1000);
      if (value !== undefined && !Number.isFinite(claims[name]))
        throw new TypeError(`The ${name} claim must be a Date, or seconds since the epoch.`);
    }

    const headers = { typ: 'JWT', ...extra, alg: key.alg, ...(key.kid && { kid: key.kid }) };
    const tokenValue = await new CompactSign(Buffer.from(JSON.stringify(claims)))
      .setProtectedHeader(headers)
      .sign(key.signing);
    return new Jwt({ tokenValue, headers, claims });
  }

  async jwkSet(): Promise<JwkSet> {
    const keys = await this.#keys;
    return {
      keys: keys.flatMap(({ published, kid, alg }) =>
        published ? [{ ...published.export({ format: 'jwk' }), kid, alg, use: 'sig' }] : [],
      ),
    };
  }
}
