import { generateKeyPairSync } from 'node:crypto';
import { parseSecret } from './secret-key.js';

const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
const pem = publicKey.export({ type: 'spki', format: 'pem' });
const der = publicKey.export({ type: 'spki', format: 'der' });
const jwk = publicKey.export({ format: 'jwk' });

it.each([
  ['PEM', pem.trim()],
  ['PEM that is cut short', pem.slice(0, 100)],
  ['PEM in UTF-16', Buffer.from(pem, 'utf16le')],
  ['PEM in Base64', btoa(pem)],
  ['DER', der],
  ['Base64 with no PEM lines', der.toString('base64')],
  ['a JWK', JSON.stringify(jwk)],
  ['a JWK set in a JSON string', JSON.stringify(JSON.stringify({ keys: [jwk] }, null, 2))],
  ['an SSH key', `ssh-ed25519 AAAAC3NzaC1lZDI1NTE5${'A'.repeat(48)} ann@laptop`],
  ['the private half', privateKey.export({ type: 'pkcs8', format: 'pem' }).trim()],
])('a key that we would not verify with is no secret either: %s', (_, key) => {
  expect(() => parseSecret(key)).toThrow('one half of a key pair');
});

it.each(['0', '{', 'ssh-', 'MIIB'])('a secret may start with %s, as a key does', (start) => {
  expect(parseSecret(start.padEnd(32, 'x')).algorithms).toEqual(['HS256']);
});
