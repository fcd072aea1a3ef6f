import { types } from 'node:util';
import { ABSENT, dataOf, findProperty, memberOf, readIndex } from './members.js';
import { asList, asMap, asText, compare, contains, equal, EvaluationError, isNull, kindOf } from './values.js';

/** By name and number of arguments, such as `contains/1`. */
type Methods<T> = Readonly<Record<string, (target: T, first: unknown, second: unknown) => unknown>>;

const hasText = (text: string, part: unknown): boolean => text.includes(asText(part));

const TEXT: Methods<string> = {
  'length/0': (text) => text.length,
  'isEmpty/0': (text) => text === '',
  'isBlank/0': (text) => text.trim() === '',
  'contains/1': hasText,
  'includes/1': hasText,
  'startsWith/1': (text, start) => text.startsWith(asText(start)),
  'endsWith/1': (text, end) => text.endsWith(asText(end)),
  'equalsIgnoreCase/1': (text, other) => !isNull(other) && text.toLowerCase() === asText(other).toLowerCase(),
  'indexOf/1': (text, part) => text.indexOf(asText(part)),
  'lastIndexOf/1': (text, part) => text.lastIndexOf(asText(part)),
  'toLowerCase/0': (text) => text.toLowerCase(),
  'toUpperCase/0': (text) => text.toUpperCase(),
  'trim/0': (text) => text.trim(),
  'strip/0': (text) => text.trim(),
  'concat/1': (text, more) => text + asText(more),
  'replace/2': (text, from, to) => text.replaceAll(asText(from), () => asText(to)),
  'charAt/1': readIndex,
  'substring/1': (text, from) => substring(text, from, text.length),
  'substring/2': substring,
};

const LIST: Methods<readonly unknown[]> = {
  'size/0': (items) => items.length,
  'isEmpty/0': (items) => items.length === 0,
  'contains/1': contains,
  'includes/1': contains,
  'has/1': contains,
  'containsAll/1': (items, others) => listArgument(others).every((other) => contains(items, other)),
  'indexOf/1': (items, wanted) => items.findIndex((item) => equal(item, wanted)),
  'get/1': readIndex,
  'getFirst/0': (items) => readIndex(items, 0),
  'getLast/0': (items) => readIndex(items, items.length - 1),
};

const MAP: Methods<ReadonlyMap<unknown, unknown>> = {
  'size/0': (map) => map.size,
  'isEmpty/0': (map) => map.size === 0,
  'containsKey/1': (map, key) => !isNull(key) && map.has(key),
  'has/1': (map, key) => !isNull(key) && map.has(key),
  'containsValue/1': (map, value) => contains([...map.values()], value),
  'keySet/0': (map) => new Set(map.keys()),
  'values/0': (map) => [...map.values()],
};

/** Spring's accessors on a token or a login principal. They read its `claims` or `attributes`. */
const CLAIMS: Methods<unknown> = {
  'getClaim/1': readIndex,
  'getAttribute/1': readIndex,
  'getClaimAsMap/1': readIndex,
  'hasClaim/1': (claims, name) => !isNull(readIndex(claims, name)),
  'getClaimAsString/1': (claims, name) => ifPresent(readIndex(claims, name), print),
  'getClaimAsBoolean/1': (claims, name) =>
    ifPresent(
      readIndex(claims, name),
      (value) => value === true || (value !== false && asText(value).toLowerCase() === 'true'),
    ),
  'getClaimAsStringList/1': (claims, name) => ifPresent(readIndex(claims, name), (value) => [value].flat().map(print)),
};

const KEYED: Methods<unknown> = {
  'get/1': readIndex,
  'getOrDefault/2': (map, key, fallback) => readIndex(map, key) ?? fallback,
};

const ANY: Methods<unknown> = {
  'equals/1': equal,
  'toString/0': print,
  'compareTo/1': compare,
  'isBefore/1': (date, other) => compare(date, other) < 0,
  'isAfter/1': (date, other) => compare(date, other) > 0,
};

/**
 * `target.name(args)`. The application's own objects answer for themselves. Strings, collections and dates have the
 * Java methods above and none of JavaScript's, so no rule can change them.
 */
export function callMethod(target: unknown, name: string, args: readonly unknown[]): unknown {
  if (isNull(target)) throw new EvaluationError(`Cannot call ${name}() on null. Write ?. if it may be missing.`);
  const list = asList(target);
  if (!list && !types.isMap(target) && !types.isDate(target)) {
    const own = memberOf(target, name);
    if (typeof own === 'function') return own.apply(target, args);
  }

  const signature = `${name}/${args.length}`;
  const [first, second] = args;
  if (typeof target === 'string' && TEXT[signature]) return TEXT[signature](target, first, second);
  if (list && LIST[signature]) return LIST[signature](list, first, second);
  const map = (MAP[signature] ?? KEYED[signature]) && asMap(target);
  if (map) return MAP[signature] ? MAP[signature](map, first, second) : KEYED[signature]!(target, first, second);
  if (ANY[signature]) return ANY[signature](target, first, second);

  const claims =
    CLAIMS[signature] && [dataOf(target, 'claims'), dataOf(target, 'attributes')].find((each) => each !== ABSENT);
  if (claims) return CLAIMS[signature]!(claims, first, second);

  const value = args.length === 0 ? readAsGetter(target, name) : ABSENT;
  if (value !== ABSENT) return value;
  throw new EvaluationError(`There is no method ${name}() with ${args.length} argument(s) on ${kindOf(target)}.`);
}

/** Where a secured method keeps what it wraps. */
export const UNSECURED = Symbol('unsecured');

/** `this.name(args)`. As in Spring it skips that method's rules, which may be the very rule that is asking. */
export function callOwnMethod(target: unknown, name: string, args: readonly unknown[]): unknown {
  const own = memberOf(target, name);
  const unsecured: unknown = typeof own === 'function' && Reflect.get(own, UNSECURED);
  return typeof unsecured === 'function' ? unsecured.apply(target, args) : callMethod(target, name, args);
}

/** `getOwner()` and `isDraft()` read `owner` and `draft`, and a record's `owner()` does too. */
function readAsGetter(target: unknown, name: string): unknown {
  const [, initial, rest] = /^(?:get|is)(\p{Lu})(.*)$/u.exec(name) ?? [];
  const value = initial ? findProperty(target, initial.toLowerCase() + rest) : ABSENT;
  return value === ABSENT ? dataOf(target, name) : value;
}

function print(value: unknown): string {
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof value)) return String(value);
  // All objects would give the same "[object Object]".
  throw new EvaluationError(`Cannot make a string of ${kindOf(value)}.`);
}

function ifPresent(value: unknown, convert: (value: unknown) => unknown): unknown {
  return isNull(value) ? null : convert(value);
}

function listArgument(value: unknown): readonly unknown[] {
  const items = asList(value);
  if (items) return items;
  throw new EvaluationError(`Expected a list, but got ${kindOf(value)}.`);
}

/** JavaScript would take the -1 of a failed `indexOf` for 0, and swap the ends. */
function substring(text: string, from: unknown, to: unknown): string {
  if (typeof from === 'number' && typeof to === 'number' && from >= 0 && from <= to && to <= text.length)
    return text.slice(from, to);
  throw new EvaluationError('The range of substring() lies outside the string.');
}
