import fc from 'fast-check';
import { anyText, damaged, expectForAll, inAnyCase, joined } from '../../../../test/support/properties.js';
import { HttpBasic } from './http-basic.js';

/** The username and password that the providers would be asked about, or the code of the refusal. */
async function read(authorization) {
  let asked;
  const filter = new HttpBasic({}, false, { authenticateIn: (_, ...credentials) => credentials });
  const request = { method: 'GET', headers: { authorization }, raw: { rawHeaders: ['Authorization', authorization] } };
  try {
    await filter.doFilter({ request, authenticateAs: (credentials) => (asked = credentials) });
    return asked;
  } catch (error) {
    return error.code;
  }
}

const base64 = (text) => Buffer.from(text).toString('base64');

it('reads back any username and password', () =>
  expectForAll(
    [inAnyCase('Basic'), anyText, anyText, fc.constantFrom('', '\uFEFF')],
    async (scheme, name, password, mark) => {
      const username = mark + name.replaceAll(':', '');

      expect(await read(`${scheme} ${base64(`${username}:${password}`)}`)).toEqual([username, password]);
    },
  ));

it('reads nothing but what was sent: no character is skipped or replaced', () => {
  const good = joined(anyText, ':', anyText).map(base64);
  const withColon = fc.uint8Array().map((bytes) => base64([0x3a, ...bytes]));

  return expectForAll(
    [fc.oneof(damaged(good, 'A/=-_ ,%é'.split('')), withColon, anyText)],
    async (sent) => {
      const outcome = await read(`Basic ${sent}`);
      if (outcome === 'credentials_malformed') return 'refused';

      // `atob` is strict where `Buffer` is not.
      expect(Buffer.from(outcome.join(':')).toString('latin1')).toBe(atob(sent));
      expect(outcome[0]).not.toContain(':');
      return 'read';
    },
    { reaches: ['read', 'refused'] },
  );
});
