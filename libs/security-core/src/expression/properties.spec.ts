import { Logger } from '@nestjs/common';
import fc from 'fast-check';
import { damaged, expectForAll } from '../../../../test/support/properties.js';
import { Authentication, DEFAULT_LIMITS, findExpressionFault, Rule, SecurityEnvironment } from '../index.js';
import { parse } from './parser.js';
import { TokenStream } from './token-stream.js';
import { tokenize } from './tokenizer.js';

Logger.overrideLogger(false);

const environment = new SecurityEnvironment();
environment.beans.set('later', { give: async (value) => value });
const vocabulary = { names: {}, variable: (name) => (context) => context[name] };
const caller = (...authorities) => new Authentication({ name: 'carol', authorities, authenticated: true });
const compile = (source) => new Rule(source, 'test', vocabulary, environment);

const PIECES =
  String.raw`( ) ( ) [ ] { } . . ?. , ? : ?: ! - + * / % ^ == != < >= && || and or not matches between ?[ ![ ^[ $[ # @ ' " = &
  #a #a #b #this #root @later give hasRole hasAnyRole principal authentication name size contains constructor null true false 0 1.5 0x 1e
  'a' '(' '' T new`.split(/\s+/);

const soup = fc
  .array(fc.tuple(fc.constantFrom(...PIECES), fc.constantFrom('', ' ')), { maxLength: 14 })
  .map((pairs) => pairs.flat().join(''));

const wellFormed = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom('#a', '#b', 'null', 'true', 'false', '1', "'a'", 'principal', 'authentication', '#this'),
    fc
      .tuple(tie('value'), fc.constantFrom('==', '!=', '<', '+', '*', 'and', 'or', '?:', 'between'), tie('value'))
      .map((parts) => `(${parts.join(' ')})`),
    fc
      .tuple(tie('value'), fc.constantFrom('.name', '?.x', '.size()', '.toString()', '.getX()', '.empty'))
      .map((parts) => parts.join('')),
    fc
      .tuple(tie('value'), fc.constantFrom('[%]', '.?[%]', '.![%]', '.$[%]', '.contains(%)', '.get(%)'), tie('value'))
      .map(([target, step, inner]) => target + step.replace('%', () => inner)),
    fc
      .tuple(fc.constantFrom('(!%)', '{%}', 'hasRole(%)', '@later.give(%)'), tie('value'))
      .map(([form, inner]) => form.replace('%', () => inner)),
  ),
})).value;

const mutated = damaged(wellFormed, PIECES);

it('any text gives a positioned error, or a rule that answers without throwing and changes nothing', async () => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), soup, wellFormed, mutated);

  await expectForAll(
    [text, fc.jsonValue({ maxDepth: 2 }), fc.jsonValue({ maxDepth: 2 })],
    async (source, a, b) => {
      let rule;
      try {
        rule = compile(source);
      } catch (error) {
        const [shown, caret] = error.faults[0].message.split('\n').slice(-2);
        return /^ *\^$/.test(caret) && caret.length <= shown.length + 1 && 'fault';
      }
      const before = JSON.stringify([a, b]);
      const verdict = await rule.grants(caller(), { a, b });
      return [true, false, undefined].includes(verdict) && JSON.stringify([a, b]) === before && String(verdict);
    },
    { cost: 0.5, reaches: ['fault', 'true', 'false', 'undefined'] },
  );
});

it('boolean rules mean what a model says, in any spelling and with promises anywhere', async () => {
  const ROLES = ['A', 'B', 'C'];
  const spell = (...words) => fc.constantFrom(...words);
  // Each is [text, precedence, model]. Parentheses appear only where precedence needs them.
  const atLeast = ([text, precedence], needed) => (precedence < needed ? `(${text})` : text);
  const formula = fc
    .letrec((tie) => ({
      any: fc.oneof(
        { maxDepth: 5 },
        spell(...ROLES).map((role) => [`hasRole('${role}')`, 4, (held) => held.includes(role)]),
        tie('any').map(([text, , model]) => [`@later.give(${text})`, 4, model]),
        fc
          .tuple(spell('!', 'not ', 'NOT '), tie('any'))
          .map(([word, a]) => [word + atLeast(a, 3), 3, (held) => !a[2](held)]),
        fc
          .tuple(tie('any'), spell('and', '&&'), tie('any'))
          .map(([a, word, b]) => [`${atLeast(a, 2)} ${word} ${atLeast(b, 2)}`, 2, (held) => a[2](held) && b[2](held)]),
        fc
          .tuple(tie('any'), spell('Or', '||'), tie('any'))
          .map(([a, word, b]) => [`${atLeast(a, 1)} ${word} ${atLeast(b, 1)}`, 1, (held) => a[2](held) || b[2](held)]),
        fc
          .tuple(tie('any'), tie('any'), tie('any'))
          .map(([a, b, c]) => [`${atLeast(a, 1)} ? ${b[0]} : ${c[0]}`, 0, (held) => (a[2](held) ? b : c)[2](held)]),
      ),
    }))
    .any.filter(([text]) => text.length <= DEFAULT_LIMITS.expressionCharacters);

  await expectForAll(
    [formula, fc.subarray(ROLES)],
    async ([text, , model], held) =>
      (await compile(text).grants(caller(...held.map((role) => `ROLE_${role}`)), {})) === model(held),
  );
});

it('a quoted string stays one string, whatever is in it', async () => {
  await expectForAll(
    [fc.oneof(fc.string({ unit: 'binary' }), soup)],
    (a) => compile(`#a == '${a.replaceAll("'", "''")}'`).grants(caller(), { a }) === true,
  );
});

describe('the work of parsing', () => {
  const LONG_RUNS = [
    (count) => `true${' or true'.repeat(count)}`,
    (count) => `#a${'.b'.repeat(count)} == 1`,
    (count) => `1${'+1'.repeat(count)} > 1`,
    (count) => `{1${',(1)'.repeat(count)}}.empty`,
  ];

  /** Counts looks at a token. Time itself is for the benchmark. */
  function looksAt(source) {
    const original = Object.getOwnPropertyDescriptor(TokenStream.prototype, 'next');
    let looks = 0;
    Object.defineProperty(TokenStream.prototype, 'next', {
      get() {
        looks++;
        return original.get.call(this);
      },
    });
    try {
      parse(source, { expressionCharacters: Infinity, expressionDepth: 64 });
      return looks;
    } finally {
      Object.defineProperty(TokenStream.prototype, 'next', original);
    }
  }

  it('is a bounded number of looks at each token', () => {
    const deep = `${'(!{'.repeat(20)}true${'})'.repeat(20)}`;

    for (const source of [deep, ...LONG_RUNS.map((run) => run(2000))])
      expect(looksAt(source)).toBeLessThan(60 * tokenize(source).length);
  });

  it('takes no stack for a long run, however far the limit is raised', () => {
    const roomy = new SecurityEnvironment({ limits: { expressionCharacters: 1e6 } });
    const a = {};
    a.b = a;

    expect(LONG_RUNS.map((run) => new Rule(run(20_000), 'test', vocabulary, roomy).grants(caller(), { a }))).toEqual([
      true,
      false,
      true,
      false,
    ]);
  });

  it('ends at the limits', () => {
    const fault = (source) => findExpressionFault(source, DEFAULT_LIMITS, vocabulary);

    expect(fault("'".repeat(10_000_001))).toContain('longer than 4096');
    expect(fault(`${'('.repeat(63)}true${')'.repeat(63)}`)).toBeUndefined();
    for (const opening of ['(', '!', '-', '{', '#a[', '#a.?[', '#a.b(', 'true?true:', '#a?:']) {
      expect(fault(`${opening.repeat(64)}true`)).toContain('more than 64 levels');
    }
  });
});
