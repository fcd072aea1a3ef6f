import { inspect } from 'node:util';
import { withoutPasswords } from './without-passwords.js';

const BARE = '$2a$10$abcdefghijklmnopqrstuv';

it('removes passwords at any depth and in circles, and loses nothing else', () => {
  const settings = { theme: 'dark', passwordChangedAt: new Date(0) };
  const user = { name: 'alice', column: BARE, settings, org: { members: new Set(), byName: new Map() } };
  user.org.members.add(user);
  user.org.byName.set('bob', { name: 'bob', hashed_password: 'his' });

  const copy = withoutPasswords(user, `{bcrypt}${BARE}`);

  expect(inspect(copy, { depth: 9 })).not.toMatch(/abcdef|his/);
  expect([copy.settings === settings, copy.org.members.has(copy), copy.org.byName.get('bob'), user.column]).toEqual([
    true,
    true,
    { name: 'bob' },
    BARE,
  ]);
});

it('does not take a field for the password because a short one reads the same', () => {
  expect(withoutPasswords({ role: 'admin', password: '{noop}admin' }, '{noop}admin')).toEqual({ role: 'admin' });
});

it('keeps fields that are empty, and passes on a user that is no object', () => {
  const fields = { manager: null, nickname: undefined };

  expect(withoutPasswords({ ...fields, password: 'hers' })).toStrictEqual(fields);
  expect([withoutPasswords(null), withoutPasswords('alice')]).toEqual([null, 'alice']);
});
