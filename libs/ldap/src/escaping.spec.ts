import fc from 'fast-check';
import { FilterParser } from 'ldapts';
import { anyText, expectForAll, textOf } from '../../../test/support/properties.js';
import { fillDn, fillFilter, firstValueOf } from './escaping.js';

const values = fc.oneof(
  anyText,
  textOf([...'*()\\\0,+"<>;=# \né'.split(''), '{0}', '{1}', '$&', '\\2a', ')(uid=*', ',ou=admins']),
);

const unescape = (text) => decodeURIComponent(text.replaceAll('%', '%25').replaceAll('\\', '%'));

it('a value in a filter stays one value to compare with', () =>
  expectForAll([values, values], (first, second) => {
    const filter = fillFilter('(&(uid={0})(member={1}))', first, second);
    // RFC 4515 §3.
    const value = String.raw`((?:[^\0()*\\]|\\[\da-fA-F]{2})*)`;

    const written = new RegExp(String.raw`^\(&\(uid=${value}\)\(member=${value}\)\)$`).exec(filter).slice(1);

    expect(written.map(unescape)).toEqual([first, second]);
    expect(FilterParser.parseString(filter).filters.map((each) => [each.constructor.name, each.value])).toEqual([
      ['EqualityFilter', first],
      ['EqualityFilter', second],
    ]);
  }));

it('a value in a DN stays the value of its part', () =>
  expectForAll([values], (value) => {
    const dn = fillDn('uid={0},ou=people', value);
    // RFC 4514 §3.
    const grammar = new RegExp(String.raw`^uid=(?![ #])((?:[^\0"+,;<>\\]|\\[\da-fA-F]{2})*)(?<! ),ou=people$`);

    expect(unescape(grammar.exec(dn)[1])).toBe(value);
    expect(firstValueOf(dn)).toBe(value);
  }));

it("a group's name is read whichever way the directory escapes it", () =>
  expectForAll([values, fc.func(fc.boolean()), fc.constantFrom('', ',OU=Groups', '+OU=a')], (name, inHex, rest) => {
    const written = Array.from(name, (character, at) =>
      inHex(at) || character === '\0'
        ? Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '\\$&')
        : character.replace(/[ "#+,;<=>\\]/, '\\$&'),
    );

    expect(firstValueOf(`CN=${written.join('')}${rest}`)).toBe(name);
  }));
