import fc from 'fast-check';
import { anyText, expectForAll, joined, textOf } from '../../../../test/support/properties.js';
import { ownCookies } from './browser-cookies.js';

const names = fc.oneof(
  fc.stringMatching(/^[a-zA-Z][\w.-]{0,8}$/),
  fc.constantFrom('constructor', 'toString', '__proto__'),
);
const values = fc.oneof(anyText, textOf(['; Domain=other.example', '\r\n', '"', '%', '%41', '=', ' ', ',']));

function setCookie(secure, name, value) {
  let header;
  ownCookies.set({ request: { secure }, setCookie: (text) => (header = text) }, name, value);
  return header.split(';').map((part) => part.trim());
}

it("a value comes back as it was set, among others' cookies, and adds no attribute", () => {
  const others = fc.array(joined('~', textOf(['a', '=', '"', '%', ' ', ',', 'é'])), { maxLength: 2 });

  return expectForAll([fc.boolean(), names, values, others, others], (secure, name, value, before, after) => {
    const [pair, ...attributes] = setCookie(secure, name, value);
    const request = { secure, headers: { cookie: [...before, pair, ...after].join('; ') } };

    expect(pair).toMatch(/^[\x21-\x7e]+$/);
    expect(attributes).toEqual(['Path=/', 'HttpOnly', ...(secure ? ['Secure'] : []), 'SameSite=Lax']);
    expect(ownCookies.get(request, name)).toBe(value);
    expect(ownCookies.startingWith(request, name[0])).toEqual([[name, value]]);
  });
});

it('over HTTPS, reads only a cookie whose name a browser would have kept to this host', () => {
  const prefix = fc.constantFrom(
    '__Host-',
    '',
    '__host-',
    '__Secure-',
    '%5F_Host-',
    'x__Host-',
    '\u00A0__Host-',
    'a=__Host-',
    'a=b,__Host-',
  );

  return expectForAll(
    [fc.array(fc.tuple(prefix, fc.nat()), { maxLength: 4 }), names],
    (cookies, name) => {
      const cookie = cookies.map(([start, value]) => `${start}${name}=${value}`).join('; ');
      const request = { secure: true, headers: { cookie } };
      const expected = cookies.find(([start]) => start === '__Host-')?.[1].toString();

      expect(ownCookies.get(request, name)).toBe(expected);
      expect(ownCookies.startingWith(request, name)).toEqual(expected ? [[name, expected]] : []);
      return expected ? 'read' : 'ignored';
    },
    { reaches: ['read', 'ignored'] },
  );
});

it('lists no cookie whose name we could not have set, and so could not remove', () => {
  const request = { secure: false, headers: { cookie: 'LOGIN_a b=1; LOGIN_é=2; LOGIN_ab=3' } };

  expect(ownCookies.startingWith(request, 'LOGIN_')).toEqual([['LOGIN_ab', '3']]);
});
