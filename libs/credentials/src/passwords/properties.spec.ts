import { pbkdf2Sync, scryptSync } from 'node:crypto';
import fc from 'fast-check';
import { anyText, damaged, expectForAll } from '../../../../test/support/properties.js';
import { Argon2PasswordEncoder } from './argon2-password-encoder.js';
import { BCryptPasswordEncoder } from './bcrypt-password-encoder.js';
import { DelegatingPasswordEncoder } from './delegating-password-encoder.js';
import { Pbkdf2PasswordEncoder } from './pbkdf2-password-encoder.js';
import { SCryptPasswordEncoder } from './scrypt-password-encoder.js';

const encoders = {
  bcrypt: new BCryptPasswordEncoder({ strength: 4 }),
  argon2: new Argon2PasswordEncoder({ memoryKiB: 8, iterations: 1 }),
  scrypt: new SCryptPasswordEncoder({ cpuCost: 2, memoryCost: 1 }),
  pbkdf2: new Pbkdf2PasswordEncoder({ iterations: 1 }),
};
const delegating = (idForEncode = 'bcrypt') => new DelegatingPasswordEncoder({ idForEncode, encoders });
const ids = fc.constantFrom(...Object.keys(encoders));
// HMAC pads its key with zeros, and bcrypt ends a password with one, so passwords that differ only in those are alike.
const passwords = anyText.map((text) => text.replaceAll('\0', '')).filter(Boolean);

it('a hash matches its own password and no other, whichever id is the present one', () =>
  expectForAll(
    [ids, ids, passwords, passwords],
    async (id, present, password, other) => {
      const [stored, encoder] = [await delegating(id).encode(password), delegating(present)];

      expect(await encoder.matches(password, stored)).toBe(true);
      expect(await encoder.matches(other, stored)).toBe(other === password);
      expect(encoder.upgradeEncoding(stored)).toBe(id !== present);
    },
    { cost: 5 },
  ));

it("reads hashes that were put together as Spring's encoders do it", () => {
  const salts = fc.uint8Array({ minLength: 16, maxLength: 16 }).map((bytes) => Buffer.from(bytes));
  const small = fc.integer({ min: 1, max: 6 });

  return expectForAll(
    [passwords, salts, small, small, small, fc.integer({ min: 16, max: 64 })],
    async (password, salt, logN, r, p, length) => {
      const key = scryptSync(password, salt, length, { N: 2 ** logN, r, p });
      const scrypt = `{scrypt}$${logN}0${r}0${p}$${salt.toString('base64')}$${key.toString('base64')}`;
      const pbkdf2 = `{pbkdf2}${salt.toString('hex')}${pbkdf2Sync(password, salt, 1, 32, 'sha256').toString('hex')}`;

      for (const stored of [scrypt, pbkdf2]) expect(await delegating().matches(password, stored)).toBe(true);
    },
    { cost: 5 },
  );
});

it('a damaged hash lets no wrong password in, and no error quotes it', async () => {
  const hashes = await Promise.all(Object.keys(encoders).map((id) => delegating(id).encode('right')));
  // Damage must not make a hash dear to check: no digit but 0, and no sixth one in scrypt's parameters.
  const stored = fc
    .oneof(damaged(fc.constantFrom(...hashes), '0z$=,{}. é'.split('')), anyText)
    .filter((hash) => !/^\{scrypt\}\$\w{6}/.test(hash));

  await expectForAll(
    [stored],
    async (hash) => {
      let matches;
      try {
        matches = await delegating().matches('wrong', hash);
      } catch (error) {
        return error.code === 'password_encoding_invalid' && !/[\w+/]{30}/.test(error.message) && 'unreadable';
      }
      return matches === false && 'no match';
    },
    { reaches: ['no match', 'unreadable'] },
  );
});

it.each([
  `{scrypt}$ff0801$c2FsdA==$${'A'.repeat(43)}=`,
  `{argon2}$argon2id$v=19$m=8,t=0,p=1$c29tZXNhbHQ$${'A'.repeat(43)}`,
])('impossible parameters make a hash unreadable: %s', (hash) =>
  expect(delegating().matches('any', hash)).rejects.toMatchObject({ code: 'password_encoding_invalid' }),
);
