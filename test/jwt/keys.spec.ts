import { createSecretKey, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CompactSign } from 'jose';
import { adapters } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { startApi } from '../support/messages.js';
import { newKey, sharedProvider } from '../support/provider.js';
import { startStandIn } from '../support/stand-in.js';
import { encodePart, now, signToken } from '../support/tokens.js';

const provider = await sharedProvider(['RSA', 'ES256', 'ES384', 'ES512', 'EdDSA'].map((type) => newKey(type)));
const issuerUri = provider.issuer;
const [rsa] = provider.keys;
const other = newKey();
const pem = rsa.publicKey.export({ type: 'spki', format: 'pem' });

describe.each(adapters)('on %s', (adapter) => {
  async function withKeySet(keys, parts) {
    const standIn = await startStandIn(() => ({ '/keys': { keys } }));
    return startApi(adapter, { jwkSetUri: `${standIn.url}/keys` }, parts);
  }

  it('verifies RSA, PSS, EC and EdDSA, and jwsAlgorithms narrows them', async () => {
    const all = await startApi(adapter, { issuerUri });
    const narrow = await startApi(adapter, { issuerUri, jwsAlgorithms: ['PS256'] });

    for (const alg of [
      'RS256',
      'RS384',
      'RS512',
      'PS256',
      'PS384',
      'PS512',
      'ES256',
      'ES384',
      'ES512',
      'EdDSA',
      'Ed25519',
    ]) {
      const token = await provider.token({ alg });
      expect([alg, await all.verdict(token)]).toEqual([alg, 'ok']);
      expect(await narrow.verdict(token)).toBe(alg === 'PS256' ? 'ok' : '401 jwt_algorithm_refused');
    }
  });

  it('takes keys from jwkSetUri with no discovery, and still checks the issuer', async () => {
    const before = provider.requests.length;
    const api = await startApi(adapter, { issuerUri: 'http://sso.example/realms/a', jwkSetUri: `${issuerUri}/jwks` });

    expect(await api.verdict(provider.forge({ iss: 'http://sso.example/realms/a' }))).toBe('ok');
    expect(await api.verdict(provider.forge())).toBe('401 jwt_issuer_mismatch');
    expect(provider.requests.slice(before)).toEqual(['/jwks']);
  });

  it.each([
    ['PEM', pem],
    ['PEM from an environment variable', `"${pem.replaceAll('\n', '\\n')}"`],
    ['a JWK', rsa.jwk],
    ['a KeyObject', rsa.publicKey],
  ])('verifies with a publicKey given as %s', async (_, publicKey) => {
    const api = await startApi(adapter, { publicKey });
    const asSecret = { privateKey: createSecretKey(Buffer.from(pem)) };

    expect(await api.verdict(provider.token())).toBe('ok');
    expect(await api.verdict(signToken({ ...other, kid: rsa.kid }))).toBe('401 jwt_signature_invalid');
    expect(await api.verdict(signToken(asSecret, {}, { alg: 'HS256' }))).toBe('401 jwt_algorithm_refused');
  });

  it('reads publicKeyLocation as a path or a URL, also as PowerShell saves a file', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'keys-'));
    afterTest(() => rmSync(folder, { recursive: true }));
    const file = join(folder, 'my key.pem');
    writeFileSync(file, `\uFEFF${pem.replaceAll('\n', '\r\n')}`, 'utf16le');

    for (const publicKeyLocation of [file, pathToFileURL(file), pathToFileURL(file).href]) {
      const api = await startApi(adapter, { publicKeyLocation });
      expect(await api.verdict(provider.token())).toBe('ok');
    }
  });

  it('verifies HMAC with a secret, for the hashes that it is long enough for', async () => {
    const secret = randomBytes(24).toString('hex');
    const api = await startApi(adapter, { secret, issuerUri: 'my-app' });
    const hmac = (key, alg) => signToken({ privateKey: createSecretKey(Buffer.from(key)) }, { iss: 'my-app' }, { alg });

    expect(await api.verdict(hmac(secret, 'HS256'))).toBe('ok');
    expect(await api.verdict(hmac(secret, 'HS384'))).toBe('ok');
    expect(await api.verdict(hmac(secret, 'HS512'))).toBe('401 jwt_algorithm_refused');
    expect(await api.verdict(hmac(secret.toUpperCase(), 'HS256'))).toBe('401 jwt_signature_invalid');
    expect(await api.verdict(provider.token())).toBe('401 jwt_algorithm_refused');
  });

  it('skips the keys of a set that are unusable, and never verifies with them', async () => {
    const weak = generateKeyPairSync('rsa', { modulusLength: 1024 });
    const unusable = [
      { ...other.jwk, kid: 'enc', use: 'enc' },
      { ...other.jwk, kid: 'oaep', alg: 'RSA-OAEP' },
      { ...other.jwk, kid: 'wrap', key_ops: ['wrapKey'] },
      { ...other.jwk, kid: 'pss', alg: 'PS256' },
      { ...other.privateKey.export({ format: 'jwk' }), kid: 'leaked' },
    ];
    const junk = [
      null,
      'text',
      { kty: 'XYZ' },
      { kty: 'oct', k: 'AAAA' },
      { ...weak.publicKey.export({ format: 'jwk' }), kid: 'weak' },
    ];
    const api = await withKeySet([...junk, ...unusable, rsa.jwk]);
    const input = `${encodePart({ alg: 'RS256', kid: 'weak' })}.${encodePart({ aud: 'messages', exp: now() + 60 })}`;

    expect(await api.verdict(signToken(rsa))).toBe('ok');
    for (const { kid } of unusable)
      expect(await api.verdict(signToken({ ...other, kid }))).toBe('401 jwt_key_not_found');
    expect(
      await api.verdict(`${input}.${sign('sha256', Buffer.from(input), weak.privateKey).toString('base64url')}`),
    ).toBe('401 jwt_key_not_found');
  });

  it('tries each key that shares a kid, or all for a token with none, up to a cap', async () => {
    const shared = (key) => ({ ...key.jwk, kid: 'k' });
    const api = await withKeySet([shared(other), shared(other), shared(rsa)]);
    const crowded = await withKeySet([...Array(8).fill(shared(other)), shared(rsa)]);

    expect(await api.verdict(signToken({ ...rsa, kid: 'k' }))).toBe('ok');
    expect(await api.verdict(signToken({ ...rsa, kid: undefined }))).toBe('ok');
    expect(await crowded.verdict(signToken({ ...rsa, kid: 'k' }))).toBe('401 jwt_signature_invalid');
  });

  it("never takes a key from the token's own header", async () => {
    const theirs = await startStandIn(() => ({ '/keys': { keys: [other.jwk] } }));
    const api = await startApi(adapter, { issuerUri });

    const token = signToken(other, { iss: issuerUri }, { jwk: other.jwk, jku: `${theirs.url}/keys` });

    expect(await api.verdict(token)).toBe('401 jwt_key_not_found');
    expect(theirs.requests).toEqual([]);
  });

  it('answers 401, never 5xx, to text that only looks like a token', async () => {
    const api = await startApi(adapter, { issuerUri });
    const [header, payload, signature] = (await provider.token()).split('.');
    const signed = (text) =>
      new CompactSign(Buffer.from(text)).setProtectedHeader({ alg: 'RS256' }).sign(rsa.privateKey);
    const headers = [
      null,
      [],
      { alg: ['RS256'] },
      { alg: 'RS256', kid: {} },
      { alg: 'RS256', crit: ['x'], x: 1 },
      { alg: 'RS256', crit: 1 },
    ];
    const tokens = [
      '..',
      'a.b.c',
      'a.b.c.d.e',
      `${header}.${payload}.`,
      `${header}.${payload}.~`,
      `${header}..${signature}`,
    ];

    for (const token of [
      ...tokens,
      ...headers.map((each) => `${encodePart(each)}.${payload}.${signature}`),
      signed('[]'),
      signed('text'),
    ]) {
      expect((await api.me(token)).status).toBe(401);
    }
  });

  it('refuses a signature over an unencoded payload, which only looks like encoded claims', async () => {
    const api = await startApi(adapter, { issuerUri });
    const input = `${encodePart({ alg: 'RS256', b64: false, crit: ['b64'] })}.${(await provider.token()).split('.')[1]}`;

    expect(
      await api.verdict(`${input}.${sign('sha256', Buffer.from(input), rsa.privateKey).toString('base64url')}`),
    ).toBe('401 jwt_malformed');
  });

  it('hints at the cause of an opaque token, and of one for Microsoft Graph', async () => {
    const api = await startApi(adapter, { issuerUri });

    await api.me(provider.token({ format: 'opaque' }));
    await api.me(signToken({ ...other, kid: rsa.kid }, {}, { nonce: 'n' }));

    expect(api.logs).toEqual([
      expect.stringContaining("asks for this API's audience"),
      expect.stringContaining('a scope of your own API'),
    ]);
  });
});
