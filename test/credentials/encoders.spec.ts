import { pbkdf2Sync, scryptSync } from 'node:crypto';
import { hashSync as argon2 } from '@node-rs/argon2';
import {
  Argon2PasswordEncoder,
  BCryptPasswordEncoder,
  DelegatingPasswordEncoder,
  InMemoryUserDetailsService,
  Pbkdf2PasswordEncoder,
  SCryptPasswordEncoder,
} from 'nest-security';

const PASSWORD = 'pässwörd 🔑';
const encoder = new DelegatingPasswordEncoder();
const salt = (bytes) => Buffer.alloc(bytes, 'salt');

// Made here from the primitives, in the forms that Spring documents.
const pbkdf2 = (bytes, iterations, hmac, secret = '') =>
  Buffer.concat([
    salt(bytes),
    pbkdf2Sync(PASSWORD, Buffer.concat([salt(bytes), Buffer.from(secret)]), iterations, 32, hmac),
  ]);
const scrypt = (parameters, N, bytes) =>
  `$${parameters}$${salt(bytes).toString('base64')}$${scryptSync(PASSWORD, salt(bytes), 32, { N, maxmem: 2 ** 27 }).toString('base64')}`;
const bcrypt = await new BCryptPasswordEncoder({ strength: 4 }).encode(PASSWORD);

it.each([
  ...['a', 'b', 'y'].map((version) => [`{bcrypt}$2${version}`, () => bcrypt.slice(3)]),
  ['{pbkdf2}', () => pbkdf2(8, 185_000, 'sha1').toString('hex')],
  ['{pbkdf2@SpringSecurity_v5_8}', () => pbkdf2(16, 310_000, 'sha256').toString('hex')],
  ['{scrypt}', () => scrypt('e0801', 16_384, 64)],
  ['{scrypt@SpringSecurity_v5_8}', () => scrypt('100801', 65_536, 16)],
  ['{argon2}', () => argon2(PASSWORD, { algorithm: 0, memoryCost: 512, timeCost: 1 })],
  ['{argon2@SpringSecurity_v5_8}', () => argon2(PASSWORD, { memoryCost: 16_384, timeCost: 2 })],
])('reads %s', async (start, rest) => {
  const stored = start + rest();

  const answers = await Promise.all([PASSWORD, 'passwörd 🔑', ''].map((given) => encoder.matches(given, stored)));

  expect([answers, encoder.upgradeEncoding(stored)]).toEqual([[true, false, false], true]);
});

it.each([
  ['bcrypt', /^\{bcrypt\}\$2b\$10\$[./\w]{53}$/],
  ['pbkdf2@SpringSecurity_v5_8', /\}[\da-f]{96}$/],
  ['scrypt@SpringSecurity_v5_8', /\}\$100801\$[\w+/]{22}==\$[\w+/]{43}=$/],
  ['argon2@SpringSecurity_v5_8', /\}\$argon2id\$v=19\$m=16384,t=2,p=1\$[\w+/]{22}\$[\w+/]{43}$/],
])('writes %s as Spring does, with a new salt, and off the event loop', async (idForEncode, form) => {
  const own = new DelegatingPasswordEncoder({ idForEncode });
  const first = await own.encode(PASSWORD);
  const duringTurn = async (work) => {
    let hasTurned = false;
    setImmediate(() => (hasTurned = true));
    return [await work(), hasTurned];
  };

  const [second, hasTurned] = await duringTurn(() => own.encode(PASSWORD));

  expect([first, second === first, hasTurned, own.upgradeEncoding(first)]).toEqual([
    expect.stringMatching(form),
    false,
    true,
    false,
  ]);
  expect(await duringTurn(() => own.matches(PASSWORD, first))).toEqual([true, true]);
});

it.each([
  [new SCryptPasswordEncoder({ cpuCost: 16 }), new SCryptPasswordEncoder({ cpuCost: 32 })],
  [new SCryptPasswordEncoder({ cpuCost: 16 }), new SCryptPasswordEncoder({ cpuCost: 16, parallelization: 2 })],
  [new Argon2PasswordEncoder({ memoryKiB: 64 }), new Argon2PasswordEncoder({ memoryKiB: 128 })],
  [new Argon2PasswordEncoder({ memoryKiB: 64 }), new Argon2PasswordEncoder({ memoryKiB: 64, iterations: 3 })],
  [new BCryptPasswordEncoder({ strength: 4 }), new BCryptPasswordEncoder({ strength: 5 })],
])('calls a weaker hash outdated, and never matches an empty password: %#', async (weak, strong) => {
  expect([strong.upgradeEncoding(await weak.encode('a')), weak.upgradeEncoding(await strong.encode('a'))]).toEqual([
    true,
    false,
  ]);
  expect(await weak.matches('', await weak.encode(''))).toBe(false);
});

it.each(['noop', 'pbkdf2'])('{%s} matches no empty password, even with its own hash', async (idForEncode) => {
  const own = new DelegatingPasswordEncoder({
    idForEncode,
    encoders: { pbkdf2: new Pbkdf2PasswordEncoder({ iterations: 1 }) },
  });
  const matchesItself = async (password) => own.matches(password, await own.encode(password));

  expect([await matchesItself('a'), await matchesItself('')]).toEqual([true, false]);
});

it('reads PBKDF2 with a secret, in Base64', async () => {
  const options = { iterations: 10, encoding: 'base64' };
  const stored = pbkdf2(16, 10, 'sha256', 'pepper').toString('base64');

  expect(await new Pbkdf2PasswordEncoder({ ...options, secret: 'pepper' }).matches(PASSWORD, stored)).toBe(true);
  expect(await new Pbkdf2PasswordEncoder(options).matches(PASSWORD, stored)).toBe(false);
});

it('writes no bcrypt hash of more than 72 bytes, but reads an old one by its first 72', async () => {
  const own = new BCryptPasswordEncoder({ strength: 4 });
  const longest = `${'a'.repeat(68)}🔑`;

  expect(await own.matches(`${longest}more`, await own.encode(longest))).toBe(true);
  await expect(own.encode(`${longest}b`)).rejects.toThrow('at most 72 bytes');
});

it.each([
  ['{md5}secret-text', 'No encoder has its id, {md5}'],
  ['{BCRYPT}secret-text', 'No encoder has its id'],
  ['{constructor}secret-text', 'No encoder has its id'],
  ['secret-text', 'does not start with an id'],
  ['{bcrypt}secret-text', 'no bcrypt hash'],
  ['{scrypt}$e0801$secret-text$', 'no scrypt hash'],
  ['{argon2}secret-text', 'no Argon2 hash'],
  ['{pbkdf2}secret-text', 'no PBKDF2 hash'],
])('says why it cannot read %s, without quoting it', async (stored, reason) => {
  const { code, message } = await encoder.matches('secret-text', stored).catch((error) => error);

  expect([code, message.includes(reason), message.includes('secret-text')]).toEqual([
    'password_encoding_invalid',
    true,
    false,
  ]);
});

it('gives a value with no id to the default encoder', async () => {
  const own = new DelegatingPasswordEncoder({ defaultEncoderForMatches: new BCryptPasswordEncoder() });

  expect([await own.matches(PASSWORD, bcrypt), own.upgradeEncoding(bcrypt)]).toEqual([true, true]);
});

it.each([
  [() => new DelegatingPasswordEncoder({ idForEncode: 'bycrpt' }), 'No encoder has the id "bycrpt"'],
  [() => new BCryptPasswordEncoder({ strength: 3 }), 'BCryptPasswordEncoder.strength: It must be at least 4'],
  [() => new SCryptPasswordEncoder({ cpuCost: 1000 }), 'power of two'],
  [() => new InMemoryUserDetailsService([{ username: 'a' }, { username: 'A' }]), 'Two users have the same name'],
  [() => new InMemoryUserDetailsService([{ username: 'a', roles: ['ROLE_A'] }]), 'Leave out ROLE_'],
  [() => new InMemoryUserDetailsService([{ username: 'a', password: undefined }]), '[0].password: It is undefined'],
])('refuses faulty options: %#', (create, fault) => {
  expect(create).toThrow(fault);
});
