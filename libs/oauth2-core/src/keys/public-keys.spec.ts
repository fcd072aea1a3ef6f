import { generateKeyPairSync, X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parsePublicKeys, readPublicKeys } from './public-keys.js';

const certificate = readFileSync('test/support/certificates/token-signer.pem', 'utf8');
const authority = readFileSync('test/support/certificates/authority.pem', 'utf8');
const { publicKey, raw } = new X509Certificate(certificate);

const pem = publicKey.export({ type: 'spki', format: 'pem' });
const jwk = publicKey.export({ format: 'jwk' });
const FORMS = {
  SPKI: pem,
  'PKCS #1': publicKey.export({ type: 'pkcs1', format: 'pem' }),
  certificate,
  JWK: JSON.stringify(jwk, null, 2),
  'JWK set': JSON.stringify({ keys: [{ ...jwk, use: 'enc' }, jwk] }),
  'Base64 with no PEM lines': publicKey.export({ type: 'spki', format: 'der' }).toString('base64'),
};

const SAVED_AS = {
  clean: (text) => text,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'byte-order mark': (text) => Buffer.from(`\uFEFF${text}`),
  'UTF-16 LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16 BE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'UTF-16 with no mark': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16 with no mark, in curly quotes': (text) => Buffer.from(`“${text}”`, 'utf16le'),
  'literal \\n': (text) => text.replaceAll('\n', '\\n'),
  'literal \\r\\n, escaped twice': (text) => text.replaceAll('\n', '\\\\r\\\\n'),
  'JSON string': (text) => JSON.stringify(text),
  'single quotes and blank lines': (text) => `\n\n'${text}'\n\n`,
  'Markdown fence': (text) => `\`\`\`text\n${text}\n\`\`\`\n`,
  'one line': (text) => text.replaceAll('\n', ' '),
  indented: (text) => text.replace(/^/gm, '    '),
  Base64: (text) => (text.includes('{') || text.includes('-') ? btoa(text) : text),
};

const read = (input) => parsePublicKeys(input).map(({ key }) => key.export({ format: 'jwk' }));

describe.each(Object.keys(FORMS))('a key as %s', (form) => {
  it.each(Object.keys(SAVED_AS))('reads the same when saved as: %s', (how) => {
    expect(read(SAVED_AS[how](FORMS[form]))).toEqual([jwk]);
  });
});

it('reads DER, and a certificate with notes above it', () => {
  for (const input of [
    raw,
    publicKey.export({ type: 'spki', format: 'der' }),
    `Bag Attributes\n  name: signer\n${certificate}`,
  ]) {
    expect(read(input)).toEqual([jwk]);
  }
});

it('trusts the leaf of a chain and not its authority, but every key of a list', () => {
  const other = generateKeyPairSync('ed25519').publicKey.export({ type: 'spki', format: 'pem' });

  expect(read(certificate + authority)).toEqual([jwk]);
  expect(read(authority + certificate)).toEqual([jwk]);
  expect(read(authority)).toHaveLength(1);
  expect(read(pem + other)).toHaveLength(2);
});

// DER starts with the byte of the digit 0.
it.each(['', '0: the authority\n'])('reads all of a PEM file that starts with %j, as it does text', (note) => {
  expect(read(Buffer.from(note + authority + certificate))).toEqual([jwk]);
});

it('reads a file of up to 1 MiB', () => {
  const folder = mkdtempSync(join(tmpdir(), 'keys-'));
  const readPadded = (bytes) => {
    writeFileSync(join(folder, 'key.pem'), pem.padEnd(bytes, '#'));
    return readPublicKeys(join(folder, 'key.pem'));
  };

  try {
    expect(readPadded(1024 * 1024)).toHaveLength(1);
    expect(() => readPadded(1024 * 1024 + 1)).toThrow('too large to be a key');
  } finally {
    rmSync(folder, { recursive: true });
  }
});

describe('what is no usable public key', () => {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const spki = (...args) => generateKeyPairSync(...args).publicKey.export({ type: 'spki', format: 'pem' });

  it.each([
    [privateKey.export({ type: 'pkcs8', format: 'pem' }), 'private key'],
    [pem + privateKey.export({ type: 'pkcs1', format: 'pem' }), 'private key'],
    [privateKey.export({ type: 'pkcs1', format: 'der' }), 'private key'],
    [privateKey.export({ type: 'pkcs8', format: 'der' }).toString('base64'), 'private key'],
    [privateKey.export({ format: 'jwk' }), 'private key'],
    [{ keys: [jwk, privateKey.export({ format: 'jwk' })] }, 'private key'],
    [{ kty: 'oct', k: 'c2VjcmV0' }, 'shared secret'],
    [{ ...jwk, use: 'enc' }, 'not meant for signatures'],
    [{ ...jwk, alg: 'RSA-OAEP' }, 'no signature algorithm'],
    [null, 'no JWK'],
    [{ keys: [] }, 'no key for verifying'],
    ['{"name":"a package"}', 'no JWK'],
    ['{"kty":', 'does not parse'],
    [spki('rsa', { modulusLength: 1024 }), '1024 bits'],
    [spki('x25519'), 'x25519 is not supported'],
    [pem.split('\n')[0], 'cut short'],
    [pem.replace(/\n.{8}/, '\n'), 'damaged'],
    [pem.replaceAll('PUBLIC KEY', 'CERTIFICATE REQUEST'), 'CERTIFICATE REQUEST'],
    [pem.replaceAll('PUBLIC KEY', 'CERTIFICATE'), 'holds a bare key'],
    ['ssh-ed25519 AAAAC3Nza', 'SSH key'],
    ['keys/public.pem', 'publicKeyLocation'],
    ['<html>', 'no key that we know'],
    [Buffer.alloc(0), 'empty'],
  ])('gets a message that names the cause, and quotes no key (%#)', (input, cause) => {
    expect(() => parsePublicKeys(input)).toThrow(cause);
    expect(() => parsePublicKeys(input)).not.toThrow(/[\w+/]{40}/);
  });

  it.each([
    ['test/support', 'It is a folder.'],
    ['package.json', 'package.json: This JSON is no JWK'],
    ['classpath:key.pub', 'There is no classpath.'],
    ['https://idp.example/keys', 'use jwkSetUri'],
    [pem, 'Use the option publicKey.'],
  ])('also as a location (%#)', (location, cause) => {
    expect(() => readPublicKeys(location)).toThrow(cause);
  });
});
