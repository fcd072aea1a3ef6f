import fc from 'fast-check';
import { expectForAll } from '../../../../test/support/properties.js';
import { MatcherTable } from './matcher-table.js';
import { PathPattern } from './path-pattern.js';
import { Reading } from './request-path.js';
import { findPatternFault, parseSpringPattern } from './spring-pattern.js';

const STRICT = { letterCase: 'matters', ignoresTrailingSlash: false };
const LENIENT = { letterCase: 'ignored', ignoresTrailingSlash: true };

function match(source, path, style = STRICT) {
  const [pattern, reading] = [new PathPattern(parseSpringPattern(source), style), new Reading(path, style)];
  return pattern.matches(reading) && { ...pattern.variables(reading) };
}

it.each([
  ['/', ['/'], ['/a']],
  ['/a/b', ['/a/b'], ['/a', '/a/b/', '/a/B', '/a/b/c', '/a/bc']],
  ['/A', ['/A'], ['/a']],
  ['/a/**', ['/a', '/a/', '/a/b/c'], ['/ab', '/']],
  ['/a/*', ['/a/b', '/a/'], ['/a', '/a/b/c']],
  ['/a/*/c', ['/a/b/c'], ['/a/c', '/a/b/b/c']],
  ['/t?st', ['/test'], ['/tst', '/toast']],
  ['/*.min.*', ['/a.min.js', '/a.min.min.'], ['/aXminXjs', '/a/b.min.js']],
  ['/a/{id}', ['/a/1'], ['/a/', '/a', '/a/1/2']],
  ['/{id:\\d{2}|x}', ['/12', '/x'], ['/123', '/ax', '/12x']],
  ['/{name}.json', ['/a.json'], ['/aXjson']],
])('%s matches as in Spring', (pattern, matching, others) => {
  expect([...matching, ...others].filter((path) => match(pattern, path))).toEqual(matching);
});

it('captures variables', () => {
  expect(match('/{a}/{name:([a-z])+}-{version:[^/]+}/{*rest}', '/X/lib-1.2/b/c')).toEqual({
    a: 'X',
    name: 'lib',
    version: '1.2',
    rest: '/b/c',
  });
  expect(match('/a/{*rest}', '/a')).toEqual({ rest: '' });
});

it('follows a lenient router, and keeps the letter case of variables', () => {
  expect(match('/Admin/{id:[a-z]+}/', '/aDMIN/Bob', LENIENT)).toEqual({ id: 'Bob' });
  expect(match('/admin/*.CSS', '/ADMIN/a.css/', LENIENT)).toEqual({});
});

it('gets through a long hostile segment', () => {
  expect(match('/*-*-*-*-*.js', `/${'-'.repeat(16_000)}`)).toBe(false);
});

it.each([
  ['admin', 'must start with a slash'],
  ['/**/a', 'before its end'],
  ['/a**', 'inside a segment'],
  ['/a//b', 'double slash'],
  ['/{a', 'never closed'],
  ['/a}', 'with no {'],
  ['/{}', "variable's name"],
  ['/{a}/{a}', 'one name twice'],
  ['/{a:(?<v0>a)}', 'does not compile'],
  ['/{a:(}', 'does not compile'],
  ['/{a:\\p{Alpha}}', 'means nothing in JavaScript'],
  ['/{a:}', 'means nothing in JavaScript'],
  ['/a%20b', 'percent escape'],
  ['/a?b=c', 'query'],
  ['/a#b', 'fragment'],
  ['/a ', 'space at the edge'],
])('%s is a fault', (pattern, message) => {
  expect(findPatternFault(pattern)).toContain(message);
});

it('the table finds the same rule as trying each in order', async () => {
  const path = (...parts) =>
    fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 3 }).map((segments) => `/${segments.join('/')}`);
  const pattern = fc
    .tuple(path('a', 'b', 'B', '*', 'a*'), fc.constantFrom('', '/**', '/'))
    .map((parts) => parts.join(''));

  await expectForAll(
    [fc.array(pattern, { maxLength: 12 }), path('a', 'b', 'B', 'ab'), fc.constantFrom(STRICT, LENIENT)],
    (patterns, target, style) => {
      const table = new MatcherTable(patterns.map((each, index) => [[{ path: each }], index]));
      return (
        (table.first('GET', new Reading(target, style))?.value ?? -1) ===
        patterns.findIndex((each) => match(each, target, style))
      );
    },
  );
});
