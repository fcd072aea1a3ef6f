import { inspect } from 'node:util';
import { calculateJwkThumbprint } from 'jose';
import { createJwtEncoder } from 'nest-security';
import { adapters } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { startApi } from '../support/messages.js';
import { newKey } from '../support/provider.js';
import { startStandIn } from '../support/stand-in.js';
import { now } from '../support/tokens.js';

const [first, second] = [newKey(), newKey('ES256')];
const pem = first.privateKey.export({ type: 'pkcs8', format: 'pem' });
const secret = 's'.repeat(64);
const mint = async (encoder, headers) =>
  (await encoder.encode({ sub: 'ann', aud: 'messages' }, { expiresInSeconds: 600, headers })).tokenValue;

describe.each(adapters)('on %s', (adapter) => {
  it.each([
    ['RS256', { privateKey: pem }],
    ['RS256', { privateKey: `"${pem.replaceAll('\n', '\\n')}"` }],
    [
      'RS256',
      {
        privateKey: Buffer.from(
          `\uFEFF${first.privateKey.export({ type: 'pkcs1', format: 'pem' }).toString()}`,
          'utf16le',
        ),
      },
    ],
    ['PS384', { privateKey: first.privateKey, algorithm: 'PS384' }],
    ['ES256', { privateKey: JSON.stringify(second.privateKey.export({ format: 'jwk' })) }],
    ['EdDSA', { privateKey: newKey('EdDSA').privateKey }],
    ['HS256', { secret }],
    ['HS512', { secret, algorithm: 'HS512', kid: 'shared' }],
  ])('the resource server accepts what an encoder signs with %s (%#)', async (alg, key) => {
    const encoder = createJwtEncoder({ keys: [key] });
    const api = await startApi(adapter, key.secret ? { secret } : { publicKey: await encoder.jwkSet() });

    expect((await api.me(mint(encoder))).body).toMatchObject({
      name: 'ann',
      principal: { headers: { alg, typ: 'JWT' } },
    });
  });

  it('a rotation keeps old tokens valid for as long as their key is published', async () => {
    const advance = takeClock();
    const before = createJwtEncoder({ keys: [{ privateKey: first.privateKey }] });
    const during = createJwtEncoder({ keys: [{ privateKey: second.privateKey }, { publicKey: first.publicKey }] });
    const standIn = await startStandIn(() => ({}));
    standIn.replies['/keys'] = await during.jwkSet();
    const api = await startApi(adapter, { jwkSetUri: `${standIn.url}/keys` });
    const tokens = [await mint(before), await mint(during)];
    expect(await Promise.all(tokens.map((token) => api.verdict(token)))).toEqual(['ok', 'ok']);

    standIn.replies['/keys'] = await createJwtEncoder({ keys: [{ privateKey: second.privateKey }] }).jwkSet();
    advance(301);

    expect(await Promise.all(tokens.map((token) => api.verdict(token)))).toEqual(['401 jwt_key_not_found', 'ok']);
  });
});

it('publishes public halves under their thumbprints, and nothing secret', async () => {
  const encoder = createJwtEncoder({
    keys: [
      { privateKey: pem },
      { secret },
      { privateKey: { ...second.privateKey.export({ format: 'jwk' }), kid: 'own' } },
    ],
  });

  expect(await encoder.jwkSet()).toEqual({
    keys: [
      { ...first.jwk, kid: await calculateJwkThumbprint(first.jwk), alg: 'RS256', use: 'sig' },
      { ...second.jwk, kid: 'own', alg: 'ES256', use: 'sig' },
    ],
  });
  expect(inspect(encoder, { depth: null })).toBe('JoseJwtEncoder {}');
});

it('signs with the key that a kid picks, with its algorithm, and adds no claim unasked', async () => {
  const encoder = createJwtEncoder({
    keys: [
      { privateKey: pem },
      { privateKey: second.privateKey, kid: 'next' },
      { publicKey: newKey('EdDSA').publicKey, kid: 'old' },
    ],
  });

  const jwt = await encoder.encode({ exp: new Date(5500) }, { headers: { kid: 'next', alg: 'none', typ: 'at+jwt' } });

  expect([jwt.headers, jwt.claims]).toEqual([{ kid: 'next', alg: 'ES256', typ: 'at+jwt' }, { exp: 5 }]);
  await expect(mint(encoder, { kid: 'old' })).rejects.toThrow('No key with the kid "old" can sign.');
  await expect(encoder.encode({ exp: `${now()}` })).rejects.toThrow('The exp claim must be');
  await expect(encoder.encode({}, { expiresInSeconds: NaN })).rejects.toThrow('The exp claim must be');
});

it.each([
  [[], 'The list is empty'],
  [[{ privateKey: undefined }], 'keys[0].privateKey: It is undefined.'],
  [[{ privateKey: pem, secret }], 'exactly one of'],
  [[{ privateKey: first.publicKey }], 'no whole private key'],
  [[{ privateKey: pem.replace(/\n.{8}/, '\n') }], 'damaged'],
  [
    [
      {
        privateKey: first.privateKey.export({
          type: 'pkcs8',
          format: 'pem',
          cipher: 'aes-256-cbc',
          passphrase: 'open',
        }),
      },
    ],
    'encrypted',
  ],
  [[{ publicKey: first.publicKey }], 'The first key signs'],
  [[{ privateKey: pem }, { publicKey: { keys: [first.jwk, second.jwk] } }], 'keys[1]: It holds several keys.'],
  [[{ privateKey: pem, algorithm: 'ES256' }], 'cannot do ES256'],
  [[{ secret: 'short' }], 'at least 32'],
  [
    [
      { privateKey: pem, kid: 'a' },
      { secret, kid: 'a' },
    ],
    'keys[1]: An earlier key has this kid.',
  ],
])('refuses unusable keys when it is created (%#)', (keys, message) => {
  expect(() => createJwtEncoder({ keys })).toThrow(message);
});
