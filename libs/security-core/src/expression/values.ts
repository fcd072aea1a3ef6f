import { types } from 'node:util';
import { hasMethod } from '../components/component.js';
import type { Arithmetic } from './syntax-tree.js';

/** A rule met a value that it cannot work with. The message names kinds of values, never the values. */
export class EvaluationError extends Error {}

export const isNull = (value: unknown): value is null | undefined => value === null || value === undefined;

const isNumeric = (value: unknown): value is number | bigint => typeof value === 'number' || typeof value === 'bigint';

export function kindOf(value: unknown): string {
  if (isNull(value)) return 'null';
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

export function asBoolean(value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  throw new EvaluationError(`Expected true or false, but got ${kindOf(value)}.`);
}

export function asText(value: unknown): string {
  if (typeof value === 'string') return value;
  throw new EvaluationError(`Expected a string, but got ${kindOf(value)}.`);
}

/**
 * An object that only holds data, such as claims. In a rule it counts as a map too.
 * @internal
 */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function asList(value: unknown): readonly unknown[] | undefined {
  return Array.isArray(value) ? value : types.isSet(value) ? [...value] : undefined;
}

export function asMap(value: unknown): ReadonlyMap<unknown, unknown> | undefined {
  return types.isMap(value) ? value : isPlainObject(value) ? new Map(Object.entries(value)) : undefined;
}

/** By value, as Java's `equals`, and with no conversion between kinds. */
export function equal(left: unknown, right: unknown): boolean {
  if (isNull(left) && isNull(right)) {
    throw new EvaluationError(
      'Both sides of a comparison are missing. To test for that, compare with the literal null.',
    );
  }
  if (isNull(left) || isNull(right)) return false;
  if (left === right) return true;
  // oxlint-disable-next-line eqeqeq -- the exact way to compare a number with a bigint
  if (isNumeric(left) && isNumeric(right)) return left == right;
  if (typeof left !== 'object' || typeof right !== 'object') return false;

  if (types.isDate(left) && types.isDate(right)) return left.getTime() === right.getTime();
  if (Array.isArray(left) && Array.isArray(right)) {
    return left.length === right.length && left.every((item, index) => equal(item, right[index]));
  }
  if (types.isSet(left) && types.isSet(right))
    return left.size === right.size && [...left].every((item) => contains([...right], item));
  // Such as a database's id class.
  if (hasMethod(left, 'equals')) return asBoolean(Reflect.apply(left.equals, left, [right]));
  if (!isPlainObject(left) || !isPlainObject(right)) return false;
  const keys = Object.keys(left);
  return (
    keys.length === Object.keys(right).length &&
    keys.every((key) => Object.hasOwn(right, key) && equal(left[key], right[key]))
  );
}

export function contains(items: readonly unknown[], wanted: unknown): boolean {
  return items.some((item) => equal(item, wanted));
}

/** Negative, zero or positive. What has no order is an error, since `not (a > b)` would otherwise grant. */
export function compare(left: unknown, right: unknown): number {
  const [a, b] = types.isDate(left) && types.isDate(right) ? [left.getTime(), right.getTime()] : [left, right];
  if ((isNumeric(a) && isNumeric(b)) || (typeof a === 'string' && typeof b === 'string')) {
    if (a < b) return -1;
    if (a > b) return 1;
    if (a <= b) return 0;
  }
  throw new EvaluationError(`Cannot order ${kindOf(left)} and ${kindOf(right)}.`);
}

const OPERATIONS: Record<Arithmetic, (left: number, right: number) => number> = {
  '+': (left, right) => left + right,
  '-': (left, right) => left - right,
  '*': (left, right) => left * right,
  '/': (left, right) => left / right,
  '%': (left, right) => left % right,
  '^': (left, right) => left ** right,
};

export function calculate(operator: Arithmetic, left: unknown, right: unknown): unknown {
  if (isNumeric(left) && isNumeric(right)) {
    const operands = typeof left === typeof right ? [left, right] : [BigInt(left), BigInt(right)];
    return OPERATIONS[operator](...(operands as [number, number]));
  }
  // A missing value does not become the text "null", which two callers would then share.
  const isPrintable = (value: unknown): boolean =>
    isNumeric(value) || typeof value === 'string' || typeof value === 'boolean';
  if (
    operator === '+' &&
    (typeof left === 'string' || typeof right === 'string') &&
    isPrintable(left) &&
    isPrintable(right)
  ) {
    return String(left) + String(right);
  }
  throw new EvaluationError(`Cannot apply ${operator} to ${kindOf(left)} and ${kindOf(right)}.`);
}
