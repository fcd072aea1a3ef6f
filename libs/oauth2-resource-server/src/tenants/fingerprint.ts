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
  return { data: JSON.stringify(walk({ ...options })), parts };
}

/** An object literal with a method is a component, and may hold anything. */
function isData(value: object): boolean {
  const prototype: object | null = Object.getPrototypeOf(value);
  const isLiteral = typeof value === 'object' && (prototype === null || Object.getPrototypeOf(prototype) === null);
  return (
    isLiteral &&
    !['decode', 'validate', 'convert', 'introspect'].some((method) => typeof Reflect.get(value, method) === 'function')
  );
}
