import { posix } from 'node:path';
import fc from 'fast-check';
import { anyText, expectForAll, joined, mostly, textOf, unlessRefused } from '../../../../test/support/properties.js';
import { Firewall } from './firewall.js';
import { RequestRejectedException } from './request-rejected-exception.js';

const routers = fc.record({
  letterCase: fc.constantFrom('matters', 'ignoredInAscii', 'ignored'),
  ignoresTrailingSlash: fc.boolean(),
  decodesPath: fc.boolean(),
  semicolonEndsPath: fc.boolean(),
});
const relaxations = fc.record(
  { allowSemicolon: fc.boolean(), allowUrlEncodedSlash: fc.boolean(), allowUrlEncodedPercent: fc.boolean() },
  { requiredKeys: [] },
);
const PIECES = String.raw`/ / / a a B . . .. ; \ # ? % %2e %2F %2f %25 %3b %5C %61 %20 %00 %0a %C2%85 %C3 %A9 %C3%A9 é @`;
const targets = mostly(joined('/', textOf([...PIECES.split(' '), ' ', '\t'], 6)), anyText);

const inspect = (target, router, options) =>
  unlessRefused(RequestRejectedException, () =>
    new Firewall(router, options).inspect('GET', target, target.split('?')[0]),
  );

it('lets through only paths that a URL parser and a file system both leave as they are', () =>
  expectForAll(
    [targets, routers, relaxations],
    (target, router, options) => {
      const path = inspect(target, router, options);
      if (!path) return 'refused';
      const decoded = decodeURIComponent(path.raw);
      const url = new URL(target, 'https://app.example');

      expect([url.origin, decodeURIComponent(url.pathname), url.hash]).toEqual(['https://app.example', decoded, '']);
      expect(posix.normalize(decoded)).toBe(decoded);
      expect(decoded).not.toMatch(/[\p{Cc}\\]/u);
      const has = {
        allowSemicolon: decoded.includes(';'),
        allowUrlEncodedPercent: decoded.includes('%'),
        allowUrlEncodedSlash: decoded.split('/').length > path.raw.split('/').length,
      };
      expect(Object.keys(has).filter((name) => has[name] && !options[name])).toEqual([]);
      expect(router.semicolonEndsPath && path.raw.includes(';')).toBe(false);
      // A servlet container drops what follows a semicolon before it looks for dot segments.
      expect(decoded.split('/').map((segment) => segment.split(';')[0])).not.toContain('..');
      return path.raw === decoded ? 'plain' : 'escaped';
    },
    { cost: 0.25, reaches: ['refused', 'plain', 'escaped'] },
  ));

it('lets every ordinary value through, with any query, and gives it to a rule as it was', () => {
  const value = anyText
    .map((text) => text.replace(/[\p{Cc}\u2028\u2029\\/;%]/gu, ''))
    .filter((text) => !['', '.', '..'].includes(text));

  return expectForAll([fc.array(value, { minLength: 1, maxLength: 3 }), anyText, routers], (values, query, router) => {
    const path = inspect(`/${values.map(encodeURIComponent).join('/')}?${query.replaceAll('#', '')}`, router);

    expect(path.reading.segments.map(decodeURIComponent)).toEqual(values);
  });
});
