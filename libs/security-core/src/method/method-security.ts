import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { type Class, isClass } from '../components/component.js';
import { Components } from '../components/components.js';
import { Faults } from '../configuration/security-configuration-error.js';
import { SecurityEnvironment } from '../environment/security-environment.js';
import { declarerOf, methodKeys, nameOf } from './class-hierarchy.js';
import { hasRules, type MethodKey } from './declared-rules.js';
import { effectiveRules } from './effective-rules.js';
import { checkOverrides, checkUnreachable } from './enforceability.js';
import type { MethodAuthorizationDeniedHandler } from './method-invocation.js';
import { MethodPolicies, type Provided } from './method-policies.js';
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
  private started: Promise<void> | undefined;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {
    this.policies = MethodPolicies.of(environment);
    // Already now, for microservices that listen before `init()` and for tests that never call it.
    for (const [prototype, provided] of this.decorated()) {
      secureClass(prototype);
      this.policies.adopt(prototype, provided);
    }
  }

  onModuleInit(): Promise<void> {
    return this.start();
  }

  onApplicationShutdown(): void {
    this.policies.releaseAll();
  }

  /** On the web this is called before Nest picks up the handlers, which is earlier than `onModuleInit`. */
  start(): Promise<void> {
    return (this.started ??= this.compileAll().catch((error: unknown) => {
      this.policies.releaseAll();
      throw error;
    }));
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

  private async compileAll(): Promise<void> {
    await this.environment.start(this.components);
    const faults = new Faults();
    for (const [prototype, provided] of this.decorated()) {
      this.policies.adopt(prototype, provided);
      checkOverrides(prototype, faults);
      const keys = secureClass(prototype);
      checkUnreachable(prototype, provided.instance, keys, faults);
      for (const key of keys) await this.compileMethod(prototype, key).catch(faults.keep);
    }
    faults.throwIfAny();
  }

  private async compileMethod(prototype: object, key: MethodKey): Promise<void> {
    const declarer = declarerOf(prototype, key)!;
    for (const rule of effectiveRules(prototype, declarer, key)) {
      if (rule.kind !== 'HandleAuthorizationDenied' || !isClass(rule.handler)) continue;
      const place = `@HandleAuthorizationDenied on ${nameOf(prototype, key)}`;
      this.policies.deniedHandlers.set(
        rule.handler,
        await this.components.resolve<MethodAuthorizationDeniedHandler>(rule.handler, place, 'handleDeniedInvocation'),
      );
    }
    this.policies.get(prototype, declarer, key);
  }

  /** The controllers, providers and enhancers whose classes have rules. A factory's class shows once it has run. */
  private *decorated(): Iterable<readonly [prototype: object, provided: Provided]> {
    for (const { controllers, providers, injectables } of this.modules.values()) {
      for (const provided of [...controllers.values(), ...providers.values(), ...injectables.values()]) {
        const { instance, metatype } = provided;
        const ofInstance: object | null = typeof instance === 'object' && instance && Object.getPrototypeOf(instance);
        const prototype: object | null = isClass(metatype) ? metatype.prototype : ofInstance;
        if (prototype && hasRules(prototype)) yield [prototype, provided];
      }
    }
  }
}
