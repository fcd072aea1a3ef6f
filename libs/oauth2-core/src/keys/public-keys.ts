import { createPrivateKey, createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { isJsonObject, parseObject } from '../provider/provider-http.js';
import { decodeKeyFile, unescapeKeyText, unwrapKeyText } from './key-text.js';
import {
  fromJwk,
  fromPublicKey,
  KeyError,
  privateKeyError,
  usableKeys,
  type VerificationKey,
} from './verification-key.js';

const MAX_FILE_BYTES = 1024 * 1024;
const FORMS = 'Give a PEM public key, a certificate or a JWK.';
const KEY_PAIR_MARKS = /---- ?BEGIN|"kty"\s*:\s*"(?:RSA|EC|OKP)"|^(?:ssh|ecdsa)-\S+ AAAA/;

/** Reads one or more public keys in any common form. @throws {@link KeyError} */
export function parsePublicKeys(input: unknown): VerificationKey[] {
  if (types.isKeyObject(input)) return [fromPublicKey(input)];
  if (typeof input === 'string') return fromText(input);
  if (ArrayBuffer.isView(input)) return fromBytes(input as Uint8Array);
  if (!isJsonObject(input) || !Array.isArray(input.keys)) return [fromJwk(input)];

  if (input.keys.some((jwk) => isJsonObject(jwk) && 'd' in jwk))
    throw new KeyError('This JWK set holds a private key. Give only the public members.');
  const keys = usableKeys(input.keys);
  if (keys.length === 0) throw new KeyError('This JWK set has no key for verifying signatures.');
  return keys;
}

/** @throws {@link KeyError} */
export function readPublicKeys(location: string | URL): VerificationKey[] {
  const text = String(location);
  if (/^https?:/i.test(text)) throw new KeyError('This is a URL, not a file. To fetch keys, use jwkSetUri.');
  if (text.startsWith('classpath:')) throw new KeyError('There is no classpath. Give a path, or a file: URL.');
  // Checked first, because the messages below quote the path.
  if (/-----|[{\n]|^[\w+/=]{200,}$/.test(text))
    throw new KeyError('This is a key, not a path. Use the option publicKey.');

  let path = text;
  try {
    path = text.startsWith('file://') ? fileURLToPath(text) : resolve(text.replace(/^file:/, ''));
    if (statSync(path).size > MAX_FILE_BYTES) throw new KeyError(`It is too large to be a key. ${FORMS}`);
    return fromBytes(readFileSync(path));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const reason = code === 'ENOENT' ? 'There is no such file.' : code === 'EISDIR' ? 'It is a folder.' : message;
    throw new KeyError(`${path}: ${reason}`);
  }
}

/** Whether this is either half of a key pair, in any common form, even one that we would not verify with. */
export function isOfKeyPair(bytes: Buffer): boolean {
  if (fromDer(bytes)) return true;
  const text = unescapeKeyText(unwrapKeyText(decodeKeyFile(bytes)));
  if (KEY_PAIR_MARKS.test(text)) return true;
  const decoded = fromBase64(text);
  return decoded !== undefined && isOfKeyPair(decoded);
}

function fromBytes(bytes: Uint8Array): VerificationKey[] {
  const key = fromDer(Buffer.from(bytes));
  return key ? [fromPublicKey(key)] : fromText(decodeKeyFile(bytes));
}

function fromText(given: string): VerificationKey[] {
  const bare = unwrapKeyText(given);
  const text = unescapeKeyText(bare);
  if (text === '') throw new KeyError(`It is empty. ${FORMS}`);
  if (text.startsWith('{')) {
    const json = parseObject(bare) ?? parseObject(text);
    if (!json) throw new KeyError('It starts as JSON, but does not parse. Copy the JWK again, whole.');
    return parsePublicKeys(json);
  }
  if (/PRIVATE KEY|^PuTTY-User-Key/.test(text)) throw privateKeyError();
  if (/^(?:ssh-|ecdsa-sha2-|---- BEGIN SSH2)/.test(text)) {
    throw new KeyError('This is an SSH key. Convert it with: ssh-keygen -e -m PKCS8 -f key.pub');
  }
  if (text.includes('-----BEGIN')) return fromPem(text);

  // Keycloak's console shows a key without its PEM lines, and secret stores hold whole files in Base64.
  const bytes = fromBase64(text);
  if (bytes && (fromDer(bytes) || /-----BEGIN|"kty"/.test(decodeKeyFile(bytes)))) return fromBytes(bytes);
  if (/^\S+\.(?:pem|pub|crt|cer|der|key|json|jwk)$/i.test(text))
    throw new KeyError('This is a path, not a key. Use the option publicKeyLocation.');
  throw new KeyError(`This is no key that we know. ${FORMS}`);
}

function fromPem(text: string): VerificationKey[] {
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z\d ]+)-----([^-]*)-----END \1-----/g)];
  if (blocks.length < text.split('-----BEGIN').length - 1) {
    throw new KeyError(
      'The PEM text is cut short: it has no END line. In a .env file, put quotes around a value of several lines.',
    );
  }

  const keys: KeyObject[] = [];
  const certificates: X509Certificate[] = [];
  for (const [, label, body] of blocks) {
    if (!/^(?:(?:RSA )?PUBLIC KEY|CERTIFICATE)$/.test(label!))
      throw new KeyError(`This is PEM text of the kind "${label}". ${FORMS}`);
    const der = fromBase64(body!);
    const key = der && fromDer(der);
    if (!key) throw new KeyError('The PEM text is damaged. Copy it again, whole.');
    if (label === 'CERTIFICATE') certificates.push(certificateOf(der));
    else keys.push(key);
  }
  // In a chain, the authorities' keys sign certificates, not tokens.
  const leaves = certificates.filter(
    (one) => !certificates.some((other) => !other.publicKey.equals(one.publicKey) && other.verify(one.publicKey)),
  );
  return [...keys, ...leaves.map(({ publicKey }) => publicKey)].map(fromPublicKey);
}

function certificateOf(der: Buffer): X509Certificate {
  try {
    return new X509Certificate(der);
  } catch {
    throw new KeyError('The PEM text says CERTIFICATE, but holds a bare key. Give it PUBLIC KEY lines.');
  }
}

function fromBase64(text: string): Buffer | undefined {
  const compact = text.replace(/\s/g, '');
  return /^[\w+/-]+={0,2}$/.test(compact) ? Buffer.from(compact, 'base64') : undefined;
}

function fromDer(key: Buffer): KeyObject | undefined {
  // X509Certificate would read PEM too, but only its first certificate.
  if (key[0] !== 0x30 || key.includes('-----BEGIN')) return undefined;
  // Private forms first: given one, Node would quietly derive its public key.
  const readers = [
    ...(['pkcs8', 'pkcs1', 'sec1'] as const).map((type) => () => createPrivateKey({ key, format: 'der', type })),
    ...(['spki', 'pkcs1'] as const).map((type) => () => createPublicKey({ key, format: 'der', type })),
    () => new X509Certificate(key).publicKey,
  ];
  for (const read of readers) {
    try {
      return read();
    } catch {
      // Not in this form.
    }
  }
  return undefined;
}
