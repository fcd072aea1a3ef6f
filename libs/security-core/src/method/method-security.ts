import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { type Class, isClass } from '../components/component.js';
import { Faults } from '../configuration/security-configuration-error.js';
import { SecurityEnvironment } from '../environment/security-environment.js';
import { declarerOf, methodKeys } from './class-hierarchy.js';
import type { MethodKey } from './declared-rules.js';
import { checkOverride } from './effective-rules.js';
import { MethodPolicies } from './method-policies.js';
import type { MethodPolicy } from './method-policy.js';
import { secureClass } from './secured-method.js';

/**
 * Compiles the method rules of a whole application at start-up.
 * @internal
 */
@Injectable()
export class MethodSecurity implements OnModuleInit, OnApplicationShutdown {
  private readonly policies: MethodPolicies;
  private readonly handlers = new WeakMap<Class, WeakMap<object, MethodPolicy>>();
  private started = false;

  constructor(
    private readonly modules: ModulesContainer,
    environment: SecurityEnvironment,
  ) {
    this.policies = MethodPolicies.of(environment);
  }

  onModuleInit(): void {
    this.start();
  }

  onApplicationShutdown(): void {
    this.policies.releaseAll();
  }

  /** On the web this is called before Nest picks up the handlers, which is earlier than `onModuleInit`. */
  start(): void {
    if (this.started) return;
    const faults = new Faults();
    const secured = new Map<object, boolean>();
    for (const module of this.modules.values()) {
      const { controllers, providers, injectables } = module;
      for (const { instance, metatype } of [...controllers.values(), ...providers.values(), ...injectables.values()]) {
        const isObject = typeof instance === 'object' && instance !== null;
        const prototype: object | null = isClass(metatype)
          ? metatype.prototype
          : isObject
            ? Object.getPrototypeOf(instance)
            : null;
        if (!prototype) continue;
        if (!secured.has(prototype)) secured.set(prototype, this.compileClass(prototype, faults));
        if (!secured.get(prototype)) continue;
        this.policies.adopt(prototype);
        if (isObject) this.policies.adopt(instance);
      }
    }
    if (faults.any) this.policies.releaseAll();
    faults.throwIfAny();
    this.started = true;
  }

  policyOf(type: Class, key: MethodKey): MethodPolicy {
    return this.policies.get(type.prototype, declarerOf(type.prototype, key) ?? type.prototype, key);
  }

  /** The policy of the handler that Nest is about to call. */
  policyOfHandler(type: Class, handler: { readonly name: string }): MethodPolicy {
    let ofType = this.handlers.get(type);
    if (!ofType) this.handlers.set(type, (ofType = new WeakMap()));
    let policy = ofType.get(handler);
    if (!policy) {
      const key = methodKeys(type.prototype).find((name) => type.prototype[name] === handler) ?? handler.name;
      ofType.set(handler, (policy = this.policyOf(type, key)));
    }
    return policy;
  }

  /** @returns whether the class has a secured method. */
  private compileClass(prototype: object, faults: Faults): boolean {
    for (const key of methodKeys(prototype)) faults.collect(() => checkOverride(declarerOf(prototype, key)!, key));
    const keys = secureClass(prototype);
    for (const key of keys) faults.collect(() => this.policies.get(prototype, declarerOf(prototype, key)!, key));
    return keys.length > 0;
  }
}
