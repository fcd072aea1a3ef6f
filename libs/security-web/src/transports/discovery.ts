import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import {
  type Class,
  Faults,
  hasMethod,
  isClass,
  methodKeys,
  type MethodPolicy,
  type MethodSecurity,
} from 'nest-security/security-core';
import { CACHE_FAULT, isBehindNestCache } from '../authorization/handler-enforceability.js';
import type { DriverOptions } from './subscriptions.js';

// By the names in Nest's metadata, since we depend on none of these packages.
const HANDLER_MARKS = [
  'websockets:message_mapping',
  'microservices:pattern',
  'graphql:resolver_type',
  'graphql:resolve_property',
  'graphql:resolve_reference',
];

export function* providedIn(modules: ModulesContainer) {
  for (const { providers, controllers } of modules.values()) yield* [...providers.values(), ...controllers.values()];
}

export const isGateway = (type: unknown): type is Class =>
  isClass(type) && Reflect.hasMetadata('websockets:is_gateway', type);

export function* handlersIn(modules: ModulesContainer) {
  for (const type of new Set([...providedIn(modules)].map(({ metatype }): unknown => metatype).filter(isClass))) {
    for (const key of methodKeys(type.prototype)) {
      const method: object = type.prototype[key];
      if (HANDLER_MARKS.some((mark) => Reflect.hasMetadata(mark, method))) yield { type, key, method };
    }
  }
}

/** If not, an application without HTTP, such as a job, needs no chains. */
export function servesOtherTransports(modules: ModulesContainer): boolean {
  return !handlersIn(modules).next().done || [...providedIn(modules)].some(({ metatype }) => isGateway(metatype));
}

const hooked = new WeakSet<object>();

/** Nest calls `afterInit` with a gateway's server before any client can come, and no other hook says whose server it is. */
export function hookGateway({ prototype }: Class, attach: (gateway: object, server: object) => void): void {
  if (hooked.has(prototype)) return;
  hooked.add(prototype);
  const own = prototype.afterInit as ((server: object) => unknown) | undefined;
  function afterInit(this: object, server: object): unknown {
    attach(this, server);
    return own?.call(this, server);
  }
  Object.defineProperty(prototype, 'afterInit', { value: afterInit, writable: true, configurable: true });
}

/** Before `onModuleInit`, in which the GraphQL module builds its resolvers and starts its driver. */
export function hookGraphql(modules: ModulesContainer, secure: (options: DriverOptions) => DriverOptions): void {
  for (const instance of new Set([...providedIn(modules)].map((each): unknown => each.instance))) {
    // Nest would call a field resolver with no decorated parameter directly.
    if (hasMethod(instance, 'canUseFastFieldResolver')) instance.canUseFastFieldResolver = () => false;
    if (!hasMethod(instance, 'subscriptionWithFilter') || !hasMethod(instance, 'start')) continue;
    const start = instance.start.bind(instance) as (options: DriverOptions) => unknown;
    Object.assign(instance, { start: (options: DriverOptions) => start(secure(options)) });
  }
}

/** Finds the rules that a transport would go around. */
export function checkHandlers(
  modules: ModulesContainer,
  methodSecurity: MethodSecurity,
  config: ApplicationConfig,
): void {
  const faults = new Faults();
  for (const { type, key, method } of handlersIn(modules)) {
    const policy = methodSecurity.policyOf(type, key);
    // Outside HTTP, the interceptor caches only under a key that it is given.
    const isCached = Reflect.hasMetadata('cache_module:cache_key', method) && isBehindNestCache(type, method, config);
    if (isCached && policy.needsCall) faults.add(policy.name, CACHE_FAULT);
    if (policy.needsResult && Reflect.getMetadata('graphql:resolver_type', method) === 'Subscription')
      faults.add(
        policy.name,
        "A rule on its result would see none of its events. Use the subscription's filter option.",
      );
  }
  faults.throwIfAny();
}

export const doorPolicyOf = (gateway: Class, methodSecurity: MethodSecurity): MethodPolicy =>
  methodSecurity.policyOf(gateway, 'handleConnection');

/** Finds the gateways whose door we could not keep. */
export function checkGateways(modules: ModulesContainer, methodSecurity: MethodSecurity): void {
  const faults = new Faults();
  for (const { metatype, instance } of providedIn(modules)) {
    if (!isGateway(metatype)) continue;
    if (Object.hasOwn(instance ?? {}, 'afterInit'))
      faults.add(metatype.name, 'With afterInit as a field, its clients could not be authenticated. Make it a method.');
    const policy = faults.collect(() => doorPolicyOf(metatype, methodSecurity));
    if (policy && (policy.afterGuard.length > 0 || (policy.needsCall && 'handleConnection' in metatype.prototype)))
      faults.add(
        policy.name,
        "Its rule, or its class's, needs the call or masks a denial, so a client whom it refuses would stay connected. " +
          'Put that rule on the message handlers, or give handleConnection one that looks only at the caller.',
      );
  }
  faults.throwIfAny();
}
