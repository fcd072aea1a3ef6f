import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import { anyText, damaged, expectForAll, unlessRefused } from '../../../../test/support/properties.js';
import { parsePrivateKey } from './private-key.js';
import { parsePublicKeys } from './public-keys.js';
import { parseSecret } from './secret-key.js';
import { KeyError } from './verification-key.js';

const PAIRS = [['rsa', { modulusLength: 2048 }], ['ec', { namedCurve: 'P-256' }], ['ed25519']].map((kind) =>
  generateKeyPairSync(...kind),
);
const pairs = fc.constantFrom(...PAIRS);
const jwkOf = (key) => key.export({ format: 'jwk' });
const typeOf = (key) => (key.type === 'public' ? 'spki' : 'pkcs8');

const pem = (key) => key.export({ type: typeOf(key), format: 'pem' });
const json = (key) => JSON.stringify(jwkOf(key), null, 2);
const bareBase64 = (key) => key.export({ type: typeOf(key), format: 'der' }).toString('base64');
const anyForm = fc.constantFrom(
  pem,
  json,
  bareBase64,
  (key) => btoa(pem(key)),
  (key) => `{"keys":[${json(key)}]}`,
);

// What happens to a key on its way, in this order: an editor, a shell or a chat, and a file.
const pasting = fc
  .tuple(
    fc
      .constantFrom('\n', '\r\n', ' ', '\n    ', '\\n', '\\\\r\\\\n')
      .map((end) => (text) => text.replaceAll('\n', end)),
    fc.constantFrom(
      (text) => text,
      (text) => `'${text}'`,
      (text) => `“${text}”`,
      JSON.stringify,
    ),
    fc.constantFrom(
      (text) => text,
      (text) => `\n\n${text}\u00A0\n`,
      (text) => `\`\`\`text\n${text}\n\`\`\`\n`,
    ),
    fc.constantFrom(
      (text) => text,
      (text) => `\uFEFF${text}`,
    ),
    fc.constantFrom(
      (text) => text,
      (text) => Buffer.from(text),
      (text) => Buffer.from(text, 'utf16le'),
      (text) => Buffer.from(text, 'utf16le').swap16(),
    ),
  )
  .map((steps) =>
    Object.assign((key) => steps.reduce((text, step) => step(text), key), {
      [fc.toStringMethod]: () => steps.join(', '),
    }),
  );

it('a public key reads the same however it was pasted, and is never taken for a secret', () =>
  expectForAll(
    [pairs, anyForm, pasting],
    ({ publicKey }, write, paste) => {
      const input = paste(write(publicKey));

      expect(parsePublicKeys(input).map(({ key }) => jwkOf(key))).toEqual([jwkOf(publicKey)]);
      expect(() => parseSecret(input)).toThrow('one half of a key pair');
    },
    { cost: 3 },
  ));

it('a private key reads the same however it was pasted', () =>
  expectForAll(
    [pairs, fc.constantFrom(pem, json), pasting],
    ({ privateKey, publicKey }, write, paste) =>
      createPublicKey(parsePrivateKey(paste(write(privateKey))).key).equals(publicKey),
    { cost: 3 },
  ));

it('a private key is never taken for a public one', () =>
  expectForAll(
    [pairs, anyForm, pasting],
    ({ privateKey }, write, paste) => expect(() => parsePublicKeys(paste(write(privateKey)))).toThrow('private key'),
    { cost: 3 },
  ));

it('a damaged key gives a key of the kind asked for, or a KeyError that quotes none of it', () => {
  const text = fc.tuple(fc.constantFrom(...PAIRS.flatMap(Object.values)), anyForm).map(([key, write]) => write(key));
  const mislabelled = pairs.map(({ publicKey }) => pem(publicKey).replaceAll('PUBLIC KEY', 'CERTIFICATE'));
  const oddJwk = fc
    .tuple(
      pairs,
      fc.constantFrom('kty', 'crv', 'x', 'n', 'e', 'd', 'alg', 'use', 'key_ops', 'keys'),
      fc.jsonValue({ maxDepth: 1 }),
    )
    .map(([{ publicKey }, name, value]) => ({ ...jwkOf(publicKey), [name]: value }));
  const READERS = { public: (input) => parsePublicKeys(input)[0], private: parsePrivateKey };

  return expectForAll(
    [fc.oneof(damaged(text, 'A-="{\\\n\0'.split('')), damaged(mislabelled, [' ']), oddJwk, anyText, fc.uint8Array())],
    (input) =>
      Object.entries(READERS).map(([type, read]) => {
        let key;
        try {
          ({ key } = read(input));
        } catch (error) {
          if (!(error instanceof KeyError) || /[\w+/]{30}/.test(error.message)) throw error;
          return 'refused';
        }
        expect(key.type).toBe(type);
        return type;
      }),
    { reaches: ['public', 'refused'] },
  );
});

it('a secret is used byte for byte, for the algorithms that it is long enough for', () =>
  expectForAll(
    [fc.oneof(fc.uint8Array({ maxLength: 80, size: 'max' }), fc.string({ maxLength: 80, size: 'max' }))],
    (secret) => {
      const bytes = Buffer.from(secret);
      const fitting = [256, 384, 512].filter((bits) => bytes.length * 8 >= bits).map((bits) => `HS${bits}`);
      const isUsable = fitting.length > 0 && !(typeof secret === 'string' && /^ | $/.test(secret));

      const parsed = unlessRefused(KeyError, () => parseSecret(secret));

      expect(parsed && [parsed.key.export(), parsed.algorithms]).toEqual(isUsable ? [bytes, fitting] : undefined);
      return isUsable ? 'accepted' : 'refused';
    },
    { reaches: ['accepted', 'refused'] },
  ));
