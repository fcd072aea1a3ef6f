import { isJsonObject } from 'nest-security/oauth2-core';
import { hasMethod, isPlainObject } from 'nest-security/security-core';

const identities = new WeakMap<object, number>();
let lastIdentity = 0;

/** A number that stands for this very object or function. */
export function identityOf(value: object): number {
  if (!identities.has(value)) identities.set(value, ++lastIdentity);
  return identities.get(value)!;
}

export interface Fingerprint {
  /** The options' plain data. */
  readonly data: string;
  /** Their functions, classes and instances, in order. */
  readonly parts: readonly unknown[];
}

/** Lets us tell whether options that come anew on each request are still the same. */
export function fingerprint(options: object): Fingerprint {
  const parts: unknown[] = [];
  const walk = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(walk);
    if (value === undefined) return { undefined: true };
    if (value === null || (typeof value !== 'object' && typeof value !== 'function')) return value;
    if (ArrayBuffer.isView(value)) return { bytes: Buffer.from(value as Uint8Array).toString('base64') };
    if (!isData(value)) return { part: parts.push(value) };
    return [null, ...Object.entries(value).map(([key, each]) => [key, walk(each)])];
  };
  // The two upper levels are data whatever their class, as when they are an ORM's entities.
  const upper = Object.entries(options).map(([key, value]) => [key, isJsonObject(value) ? { ...value } : value]);
  return { data: JSON.stringify(walk(upper)), parts };
}

/** An object literal with a method is a component, and may hold anything. */
function isData(value: object): boolean {
  return (
    isPlainObject(value) && !['decode', 'validate', 'convert', 'introspect'].some((method) => hasMethod(value, method))
  );
}
