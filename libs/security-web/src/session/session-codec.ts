import { Injectable } from '@nestjs/common';
import { types } from 'node:util';
import {
  Authentication,
  type Class,
  Faults,
  hasMethod,
  InMemorySecurityStore,
  isPlainObject,
  quote,
  SecurityEnvironment,
  SecurityException,
} from 'nest-security/security-core';

/**
 * How the instances of a class become data, and back.
 * @internal
 */
export interface ClassCodec<T extends object = object> {
  encode(instance: T): unknown;
  decode(data: never): T;
}

/** The session names a class that this process does not know. */
export class UnknownClassError extends Error {
  constructor(name: string) {
    super(`It holds the class ${quote(name)}. Add that to principalClasses.`);
  }
}

// What JSON has no form for is a list that starts with a name; so is a list itself, to tell the two apart.
type Tagged = readonly [name: string, data: unknown];

const MAX_DEPTH = 32;

const BUILT_IN: Readonly<Record<string, (data: never) => unknown>> = {
  '[]': (items: unknown[]) => items,
  Date: (time: number) => new Date(time),
  Map: (entries: [unknown, unknown][]) => new Map(entries),
  Set: (items: unknown[]) => new Set(items),
  URL: (href: string) => new URL(href),
  Bytes: (text: string) => Buffer.from(text, 'base64'),
  BigInt: (digits: string) => BigInt(digits),
  Number: (text: string) => Number(text),
  undefined: () => undefined,
};

/**
 * Turns an `Authentication` into JSON and back, with the classes of its parts. It makes instances of known classes only.
 * @internal
 */
@Injectable()
export class SessionCodec {
  private readonly byName = new Map<string, { readonly type: Class; readonly codec: ClassCodec }>();
  private readonly names = new Map<unknown, string>();

  constructor(private readonly environment: SecurityEnvironment) {
    this.register(Authentication, 'Authentication');
  }

  /** @returns why the class cannot be kept in a session, if it cannot. */
  register<T extends object>(type: Class<T>, name: string = type.name, codec?: ClassCodec<T>): string | undefined {
    if (this.names.has(type)) return undefined;
    if (!name || name in BUILT_IN || this.byName.has(name))
      return `Another class in sessions has the name "${name}". Give this one a name of its own.`;
    if (!codec && !hasMethod(type, 'fromJSON') && hasPrivateFields(type))
      return `${name} has #private fields, which a session cannot keep. Give it toJSON() and a static fromJSON().`;
    this.byName.set(name, { type, codec: codec ?? codecOf(type) });
    this.names.set(type, name);
    return undefined;
  }

  /** @throws {@link SecurityConfigurationError} */
  registerAll(types: readonly Class[] | undefined, place: string): void {
    const faults = new Faults();
    for (const [index, type] of (types ?? []).entries()) {
      const fault = this.register(type);
      if (fault) faults.add(`${place}[${index}]`, fault);
    }
    faults.throwIfAny();
  }

  /** @throws {@link SecurityException} rather than lose a part. */
  encode(value: unknown, path = 'authentication', depth = 0): unknown {
    if (depth > MAX_DEPTH) throw unstorable(path, 'It is nested too deeply, or holds itself.');
    if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value))
      return value;

    const inner = (each: unknown, step = ''): unknown => this.encode(each, path + step, depth + 1);
    if (Array.isArray(value)) return ['[]', value.map((item, index) => inner(item, `[${index}]`))];
    if (isPlainObject(value))
      return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, inner(each, `.${key}`)]));
    const [name, data] = tagBuiltIn(value) ?? this.tagInstance(value, path);
    return [name, inner(data)];
  }

  /** @throws {@link UnknownClassError} */
  decode(data: unknown): unknown {
    if (typeof data !== 'object' || data === null) return data;
    if (!Array.isArray(data))
      return Object.fromEntries(Object.entries(data).map(([key, each]) => [key, this.decode(each)]));

    const [name, inner] = data as unknown as Tagged;
    const content = name === '[]' ? (inner as unknown[]).map((item) => this.decode(item)) : this.decode(inner);
    if (Object.hasOwn(BUILT_IN, name)) return BUILT_IN[name]!(content as never);
    const known = this.byName.get(name);
    if (!known) throw new UnknownClassError(name);
    return known.codec.decode(content as never);
  }

  private tagInstance(value: unknown, path: string): Tagged {
    if (typeof value !== 'object')
      throw unstorable(path, `It is a ${typeof value}. Make it a method, or leave it out.`);
    const type = (Object.getPrototypeOf(value) as object).constructor as Class;
    if (!this.names.has(type)) {
      // Only a session that ends with this process can do without the list.
      const fault =
        this.environment.store instanceof InMemorySecurityStore
          ? this.register(type)
          : `Another process would not know its class. Add ${type.name} to principalClasses.`;
      if (fault) throw unstorable(path, fault);
    }
    const name = this.names.get(type)!;
    return [name, this.byName.get(name)!.codec.encode(value!)];
  }
}

function tagBuiltIn(value: unknown): Tagged | undefined {
  if (value === undefined) return ['undefined', null];
  if (typeof value === 'number') return ['Number', String(value)];
  if (typeof value === 'bigint') return ['BigInt', String(value)];
  if (types.isDate(value)) return ['Date', value.getTime()];
  if (types.isMap(value)) return ['Map', [...value]];
  if (types.isSet(value)) return ['Set', [...value]];
  if (types.isUint8Array(value)) return ['Bytes', Buffer.from(value).toString('base64')];
  return value instanceof URL ? ['URL', value.href] : undefined;
}

function codecOf(type: Class): ClassCodec {
  if (hasMethod(type, 'fromJSON')) {
    return {
      encode: (instance) => (hasMethod(instance, 'toJSON') ? instance.toJSON() : { ...instance }),
      decode: (data) => Reflect.apply(type.fromJSON, type, [data]) as object,
    };
  }
  return {
    encode: (instance) => ({ ...instance }),
    // Defined, not assigned: a setter must not run, and `__proto__` stays a plain key.
    decode: (fields: object) => Object.create(type.prototype, Object.getOwnPropertyDescriptors(fields)) as object,
  };
}

/** Nothing but a class's source tells of them, and an instance made without its constructor would lack them. */
function hasPrivateFields(type: unknown): boolean {
  return (
    typeof type === 'function' &&
    (/\bthis\.#/.test(Function.prototype.toString.call(type)) || hasPrivateFields(Object.getPrototypeOf(type)))
  );
}

function unstorable(path: string, reason: string): SecurityException {
  return new SecurityException(500, 'principal_not_storable', 'Internal Server Error', {
    detail: `${path} cannot be kept in a session. ${reason}`,
  });
}
