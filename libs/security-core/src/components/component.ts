import { option, type OptionSchema } from '../configuration/option-schemas.js';

/** An instance, or an injectable class: the application's own provider of that class, or else a new instance. */
export type Component<T> = T | (abstract new (...args: never) => T);

/** @internal */
export type Class<T = object> = abstract new (...args: never) => T;

/** @internal */
export function hasMethod<Name extends string>(value: unknown, name: Name): value is Record<Name, () => unknown> {
  return typeof (value as Record<string, unknown> | null | undefined)?.[name] === 'function';
}

/**
 * Tells a class from a plain function.
 * @internal
 */
export function isClass(value: unknown): value is Class {
  return typeof value === 'function' && Object.getOwnPropertyDescriptor(value, 'prototype')?.writable === false;
}

/**
 * The schema of an option that takes a component with one of these methods.
 * @internal
 */
export function componentOption(what: string, methods: readonly string[], { orFunction = false } = {}): OptionSchema {
  const description = `${what} (an instance or class with ${methods.join(' or ')})${orFunction ? ', or a function' : ''}`;
  // A class is checked once it has an instance: its method may be abstract, or a property.
  return option.accepting(description, (value) =>
    typeof value === 'function' ? orFunction || isClass(value) : methods.some((name) => hasMethod(value, name)),
  );
}
