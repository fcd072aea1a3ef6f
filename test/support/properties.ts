import { jest } from '@jest/globals';
import fc from 'fast-check';

// `npm run fuzz` raises the first and varies the second.
const USUAL_RUNS = 500;
const runs = wholeNumber('FUZZ_RUNS', USUAL_RUNS, 1);
const seed = wholeNumber('FUZZ_SEED', 1, 0);

// Shrinking stops before Jest gives up on the test, which would lose the counterexample.
const timeLimit = Math.min(60_000 + runs * 100, 2 ** 30);
jest.setTimeout(timeLimit + 10_000);

function wholeNumber(name, usual, least) {
  const value = Number(process.env[name] || usual);
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw new Error(`${name} must be a whole number, at least ${least}.`);
}

/**
 * Checks a property on generated values. `check` fails by throwing or by returning `false`.
 * @param options - `cost` divides the number of runs. `reaches` lists outcomes, each of which `check` must return at
 * least once, alone or in a list: a generator that only ever gets refused proves nothing.
 */
export async function expectForAll(arbitraries, check, { cost = 1, reaches = [] } = {}) {
  const missed = new Set(reaches);
  const property = fc.asyncProperty(...arbitraries, async (...values) => {
    const outcome = await check(...values);
    for (const each of [outcome].flat()) missed.delete(each);
    return outcome !== false;
  });

  await fc.assert(property, {
    seed,
    numRuns: Math.ceil(runs / cost),
    includeErrorInReport: true,
    interruptAfterTimeLimit: timeLimit,
    markInterruptAsFailure: true,
  });
  if (missed.size > 0 && runs >= USUAL_RUNS)
    throw new Error(`With the seed ${seed}, no run had the outcome: ${[...missed].join(', ')}.`);
}

/** Any well-formed text, with control characters and other scripts. */
export const anyText = fc.oneof(fc.string(), fc.string({ unit: 'binary-ascii' }), fc.string({ unit: 'binary' }));

/** Text made of pieces that mean something to a parser. */
export const textOf = (pieces, maxLength = 8) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((chosen) => chosen.join(''));

export const joined = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''));

/** The usual value four times in five. */
export const mostly = (usual, other) => fc.oneof({ weight: 4, arbitrary: usual }, other);

export const inAnyCase = (word) => fc.mixedCase(fc.constant(word));

/** A good text with a few characters of it replaced by one of the pieces, or by nothing. */
export const damaged = (good, pieces) =>
  fc
    .tuple(good, fc.noBias(fc.nat(9999)), fc.nat(3), fc.constantFrom('', ...pieces))
    .map(([text, at, length, piece]) => {
      const start = at % (text.length + 1);
      return text.slice(0, start) + piece + text.slice(start + length);
    });

/** What a call gives, or `undefined` if it throws this kind of error. Any other error fails the property. */
export function unlessRefused(kind, call) {
  try {
    return call();
  } catch (error) {
    if (error instanceof kind) return undefined;
    throw error;
  }
}
