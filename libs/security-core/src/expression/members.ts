import { types } from 'node:util';
import { quote } from '../logging/operator-log.js';
import { EvaluationError, isNull, kindOf } from './values.js';

export const ABSENT = Symbol('absent');

/** These lead from data to code. */
export function isForbidden(name: string): boolean {
  return name === 'constructor' || name === '__proto__' || name === 'prototype';
}

/** A member that the object or one of its classes has. What every object inherits does not count. */
export function memberOf(target: unknown, name: string): unknown {
  if (isForbidden(name)) throw new EvaluationError(`"${name}" is out of reach.`);
  if (typeof target !== 'object' || target === null) return ABSENT;
  if (!(name in target) || (name in Object.prototype && !isOverridden(target, name))) return ABSENT;
  return Reflect.get(target, name) ?? null;
}

function isOverridden(target: object, name: string): boolean {
  if (Object.hasOwn(target, name)) return true;
  const parent: object | null = Object.getPrototypeOf(target);
  return parent !== null && Object.getPrototypeOf(parent) !== null && isOverridden(parent, name);
}

/** A value, which a method is not: `#doc.isPublic != false` would hold for every document. */
export function dataOf(target: unknown, name: string): unknown {
  const member = memberOf(target, name);
  return typeof member === 'function' ? ABSENT : member;
}

/** `target.name`: a property, or as in SpEL the getter for it. An absent one is an error. */
export function readProperty(target: unknown, name: string): unknown {
  const value = findProperty(target, name);
  if (value !== ABSENT) return value;
  const remedy = isNull(target) ? 'Write ?. if it may be missing.' : `Write ['${name}'] if it may be missing.`;
  throw new EvaluationError(`Cannot read "${name}" of ${kindOf(target)}. ${remedy}`);
}

export function findProperty(target: unknown, name: string): unknown {
  if (types.isMap(target) && target.has(name)) return target.get(name) ?? null;
  if (typeof target === 'string') {
    // Spring's authorities are objects, and its rules read their `authority`.
    if (name === 'authority') return target;
    return name === 'length' ? target.length : name === 'empty' ? target === '' : ABSENT;
  }
  if (name === 'empty' && Array.isArray(target)) return target.length === 0;
  if (name === 'empty' && (types.isSet(target) || types.isMap(target))) return target.size === 0;

  const value = dataOf(target, name);
  if (value !== ABSENT) return value;
  const capitalised = name[0]!.toUpperCase() + name.slice(1);
  for (const getter of [memberOf(target, `get${capitalised}`), memberOf(target, `is${capitalised}`)]) {
    if (typeof getter === 'function' && getter.length === 0) return getter.call(target);
  }
  return ABSENT;
}

/** `target[key]`: an absent key gives null, and a position outside a list is an error. */
export function readIndex(target: unknown, key: unknown): unknown {
  if (isNull(key)) throw new EvaluationError('The index is null.');
  if (types.isMap(target)) return target.get(key) ?? null;

  const items = types.isSet(target) ? [...target] : target;
  if (Array.isArray(items) || typeof items === 'string') {
    if (typeof key === 'number' && Number.isInteger(key) && key >= 0 && key < items.length) return items[key] ?? null;
    throw new EvaluationError(
      `There is no position ${typeof key === 'number' ? quote(key) : `for ${kindOf(key)}`} among ${items.length}.`,
    );
  }
  if (typeof target !== 'object' || target === null || (typeof key !== 'string' && typeof key !== 'number')) {
    throw new EvaluationError(`Cannot index ${kindOf(target)} by ${kindOf(key)}.`);
  }
  const value = dataOf(target, String(key));
  return value === ABSENT ? null : value;
}
