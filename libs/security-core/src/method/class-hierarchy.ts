import type { MethodKey } from './declared-rules.js';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

// Marks a method that a class only has because we wrapped what it inherits.
const INHERITED = 'nest-security:inherited';

// Nest calls these itself, for nobody, so a class's rule leaves them out.
const CALLED_BY_NEST: readonly MethodKey[] = [
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
];

const GATEWAY_HOOKS: readonly MethodKey[] = ['afterInit', 'handleDisconnect'];

/** This prototype and those above it, without `Object`'s. */
export function lineage(prototype: object | null): object[] {
  const parent: object | null = prototype && Object.getPrototypeOf(prototype);
  return prototype && parent ? [prototype, ...lineage(parent)] : [];
}

export function ownMethod(prototype: object, key: MethodKey): Method | undefined {
  const value: unknown = Object.getOwnPropertyDescriptor(prototype, key)?.value;
  return typeof value === 'function' && key !== 'constructor' ? (value as Method) : undefined;
}

export function markInherited(prototype: object, key: MethodKey): void {
  Reflect.defineMetadata(INHERITED, true, prototype, key);
}

/** Whether the class's own source has this method. */
export function declares(prototype: object, key: MethodKey): boolean {
  return ownMethod(prototype, key) !== undefined && !Reflect.hasOwnMetadata(INHERITED, prototype, key);
}

export function declarerOf(prototype: object | null, key: MethodKey): object | undefined {
  return lineage(prototype).find((candidate) => declares(candidate, key));
}

/**
 * The names of a class's methods, own and inherited.
 * @internal
 */
export function methodKeys(prototype: object): MethodKey[] {
  return [...new Set(lineage(prototype).flatMap((each) => Reflect.ownKeys(each).filter((key) => declares(each, key))))];
}

/**
 * Whether a rule on the class reaches this method. In a controller it reaches the decorated methods, which are the
 * ones that Nest calls; a helper there serves public handlers too.
 */
export function classRuleCovers(receiver: object, declarer: object, key: MethodKey): boolean {
  if (CALLED_BY_NEST.includes(key)) return false;
  if (GATEWAY_HOOKS.includes(key) && Reflect.hasMetadata('websockets:is_gateway', receiver.constructor)) return false;
  return !isController(receiver) || metadataOf(declarer, key).length > 0;
}

/** By its routes, because `@Controller()` may not have been applied yet. */
export function isController(prototype: object): boolean {
  return methodKeys(prototype).some((key) => metadataOf(prototype, key).includes('path'));
}

function metadataOf(prototype: object, key: MethodKey): unknown[] {
  const declarer = declarerOf(prototype, key);
  return declarer ? Reflect.getOwnMetadataKeys(ownMethod(declarer, key)!) : [];
}

export function nameOf(prototype: object, key: MethodKey): string {
  return `${prototype.constructor.name}.${String(key)}`;
}
