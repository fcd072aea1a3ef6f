import fc from 'fast-check';
import { anyText, expectForAll, joined, mostly, textOf } from '../../../../test/support/properties.js';
import { PathPattern } from './path-pattern.js';
import { Reading } from './request-path.js';
import { findPatternFault, parseSpringPattern } from './spring-pattern.js';

const styles = fc.record({ letterCase: fc.constantFrom('matters', 'ignored'), ignoresTrailingSlash: fc.boolean() });

// Each is [pattern, what it means as a regular expression, texts that are likely to fit].
const PIECES = [
  ...['a', 'B', '-'].map((letter) => [letter, letter, [letter, letter, letter.toLowerCase()]]),
  ...['.', '+', '(', '$'].map((sign) => [sign, `[${sign}]`, [sign, sign, 'a']]),
  ['?', '[^/]', ['a', '-']],
  ['*', '[^/]*', ['', 'a-a', 'B.']],
  ['{v:\\d{1,2}|B}', '(\\d{1,2}|B)', ['1', '12', 'B', '123']],
  ['{v:[^/]+}', '([^/]+)', ['a', 'a-B']],
];
const piece = (pieces) =>
  fc
    .tuple(fc.constantFrom(...pieces), fc.nat())
    .map(([[text, regex, examples], at]) => ({ text, regex, example: examples[at % examples.length] }));
const concat = (parts, before = '') =>
  Object.fromEntries(
    ['text', 'regex', 'example'].map((key) => [key, before + parts.map((each) => each[key]).join('')]),
  );

const segment = mostly(
  fc.array(piece(PIECES), { minLength: 1, maxLength: 4 }),
  fc.tuple(piece([['{v}', '([^/]+)', ['a', 'B.1', '']]])),
)
  .map((pieces) => concat(pieces, '/'))
  .filter(({ text }) => !text.includes('**'));
const ending = piece([
  ['', '', ['', '', '', '/', '/a']],
  ['/**', '(?:/.*)?', ['', '/', '/a/B', 'a']],
  ['/{*v}', '((?:/.*)?)', ['', '/', '/a/B']],
]);
const patterns = fc
  .tuple(fc.array(segment, { minLength: 1, maxLength: 3 }), ending)
  .map(([segments, end]) => concat([...segments, end]));

it('matches and captures as the regular expression that a pattern stands for', () =>
  expectForAll(
    [patterns, styles],
    ({ text, regex, example }, style) => {
      let count = 0;
      const pattern = new PathPattern(parseSpringPattern(text.replaceAll('v', () => `v${count++}`)), style);
      const reading = new Reading(example, style);
      const path = style.ignoresTrailingSlash ? example.replace(/(?<=.)\/$/, '') : example;
      const expected = new RegExp(`^${regex}$`, style.letterCase === 'matters' ? '' : 'i').exec(path)?.slice(1);

      expect(pattern.matches(reading) ? Object.values(pattern.variables(reading)) : undefined).toEqual(expected);
      return expected ? 'match' : 'no match';
    },
    { cost: 0.5, reaches: ['match', 'no match'] },
  ));

it('finds a fault at start-up in any pattern that could not be compiled later', () => {
  const syntax = textOf(
    String.raw`/ / a * ** ? { } {a} {b: {c:(a)} {d:\1} {e:(?<n>a)} {f:(?<n>b)} {g:(?<v0>a)} {* : \ ( ) [ ] | %`.split(
      ' ',
    ),
    5,
  );

  return expectForAll(
    [mostly(joined('/', syntax), anyText), joined('/', textOf(['a', 'b', '/'])), styles],
    (source, path, style) => {
      if (findPatternFault(source)) return 'fault';
      const [pattern, reading] = [new PathPattern(parseSpringPattern(source), style), new Reading(path, style)];
      if (!pattern.matches(reading)) return 'no match';

      for (const value of Object.values(pattern.variables(reading))) expect(path).toContain(value);
      return 'match';
    },
    { cost: 0.25, reaches: ['fault', 'match', 'no match'] },
  );
});
