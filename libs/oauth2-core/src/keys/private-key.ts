import { createPrivateKey, type JsonWebKeyInput, type KeyObject } from 'node:crypto';
import { types } from 'node:util';
import { isJsonObject, parseObject } from '../provider/provider-http.js';
import { decodeKeyFile, unescapeKeyText, unwrapKeyText } from './key-text.js';
import { KeyError } from './verification-key.js';

export interface PrivateKey {
  readonly key: KeyObject;
  /** The members of its JWK, if it came as one. */
  readonly jwk?: Readonly<Record<string, unknown>>;
}

/** Reads a private key as PEM, a JWK or a KeyObject, however it was pasted. @throws {@link KeyError} */
export function parsePrivateKey(input: unknown): PrivateKey {
  if (types.isKeyObject(input) && input.type === 'private') return { key: input };
  if (ArrayBuffer.isView(input)) return parsePrivateKey(decodeKeyFile(input as Uint8Array));
  if (isJsonObject(input) && 'd' in input)
    return { key: create({ key: input, format: 'jwk' } as JsonWebKeyInput), jwk: input };

  const text = typeof input === 'string' ? unescapeKeyText(unwrapKeyText(input)) : '';
  if (text.startsWith('{')) return parsePrivateKey(parseObject(text));
  if (text.includes('ENCRYPTED'))
    throw new KeyError(
      'This key is encrypted. Open it with crypto.createPrivateKey({ key, passphrase }), and give that.',
    );
  const [, label, body] = /-----BEGIN ((?:RSA |EC )?PRIVATE KEY)-----([^-]*)-----END \1-----/.exec(text) ?? [];
  if (!label) throw new KeyError('This is no whole private key. Give one as PEM, a JWK or a KeyObject.');
  return { key: create(`-----BEGIN ${label}-----\n${body!.replace(/\s/g, '')}\n-----END ${label}-----\n`) };
}

function create(input: string | JsonWebKeyInput): KeyObject {
  try {
    return createPrivateKey(input);
  } catch {
    throw new KeyError('The key is damaged. Copy it again, whole.');
  }
}
