import { AccessDeniedException } from '../authorization/access-denied-exception.js';
import { hasMethod, isClass } from '../components/component.js';
import { configurationError } from '../configuration/security-configuration-error.js';
import type { SecurityScope } from '../context/security-context-holder.js';
import { SecurityEnvironment } from '../environment/security-environment.js';
import { nameOf } from './class-hierarchy.js';
import type { MethodKey } from './declared-rules.js';
import { effectiveRules } from './effective-rules.js';
import type { MethodAuthorizationDeniedHandler } from './method-invocation.js';
import { MethodPolicy } from './method-policy.js';
import { Parameters } from './parameters.js';

/** Nest's record of a provider. Its instance comes later than its class. */
export interface Provided {
  readonly instance: unknown;
}

/** One application's policies, each compiled once. */
export class MethodPolicies {
  private static readonly byEnvironment = new WeakMap<SecurityEnvironment, MethodPolicies>();
  /** For each class, by its prototype, the applications that provide it. */
  private static readonly owners = new WeakMap<object, Map<MethodPolicies, Provided[]>>();
  private static standalone: MethodPolicies | undefined;

  /** The application's instances of the classes that `@HandleAuthorizationDenied` names. */
  readonly deniedHandlers = new Map<unknown, MethodAuthorizationDeniedHandler>();
  private readonly compiled = new WeakMap<object, Map<object, Map<MethodKey, MethodPolicy>>>();
  private readonly adopted = new Set<object>();

  private constructor(private readonly environment: SecurityEnvironment) {}

  static of(environment: SecurityEnvironment): MethodPolicies {
    let policies = this.byEnvironment.get(environment);
    if (!policies) this.byEnvironment.set(environment, (policies = new MethodPolicies(environment)));
    return policies;
  }

  /** Those of the application that a call belongs to: the instance's, else the request's, else the class's. */
  static forCall(target: unknown, receiver: object, scope: SecurityScope | undefined): MethodPolicies {
    const ofRequest = scope?.environment && this.of(scope.environment);
    const owners = this.owners.get(receiver);
    // With no application at all, as in a unit test, the defaults apply.
    if (!owners?.size) return ofRequest ?? (this.standalone ??= this.of(new SecurityEnvironment()));
    if (owners.size === 1) return owners.keys().next().value!;

    const holders = [...owners].filter(([, provided]) => provided.some(({ instance }) => instance === target));
    const policies = holders.length === 1 ? holders[0]![0] : ofRequest;
    if (policies) return policies;
    throw new AccessDeniedException(
      `Several open applications provide ${receiver.constructor.name}, and none owns this instance. Close the others.`,
      {
        code: 'ambiguous_application',
      },
    );
  }

  /** @throws {@link SecurityConfigurationError} for a rule that does not compile. */
  get(receiver: object, declarer: object, key: MethodKey): MethodPolicy {
    let byDeclarer = this.compiled.get(receiver);
    if (!byDeclarer) this.compiled.set(receiver, (byDeclarer = new Map()));
    let byKey = byDeclarer.get(declarer);
    if (!byKey) byDeclarer.set(declarer, (byKey = new Map()));
    let policy = byKey.get(key);
    if (!policy) byKey.set(key, (policy = this.compile(receiver, declarer, key)));
    return policy;
  }

  adopt(prototype: object, provided: Provided): void {
    const owners = MethodPolicies.owners.get(prototype) ?? new Map<MethodPolicies, Provided[]>();
    MethodPolicies.owners.set(prototype, owners.set(this, [...(owners.get(this) ?? []), provided]));
    this.adopted.add(prototype);
  }

  releaseAll(): void {
    for (const prototype of this.adopted) MethodPolicies.owners.get(prototype)?.delete(this);
  }

  private compile(receiver: object, declarer: object, key: MethodKey): MethodPolicy {
    const name = nameOf(receiver, key);
    const rules = effectiveRules(receiver, declarer, key);
    const named = rules.find((rule) => rule.kind === 'HandleAuthorizationDenied');
    const handler = named && this.deniedHandler(named.handler, `@HandleAuthorizationDenied on ${name}`);
    return new MethodPolicy(name, rules, new Parameters(declarer, key), handler, this.environment);
  }

  private deniedHandler(named: unknown, place: string): MethodAuthorizationDeniedHandler {
    let handler = this.deniedHandlers.get(named) ?? named;
    // No application has resolved it, as in a unit test.
    if (isClass(handler) && handler.length === 0) handler = Reflect.construct(handler, []);
    if (typeof handler === 'function' && !isClass(handler)) handler = { handleDeniedInvocation: handler };
    if (hasMethod(handler, 'handleDeniedInvocation')) return handler;
    throw configurationError(
      place,
      isClass(handler) && !this.environment.isStarted
        ? this.environment.notStarted
        : 'Give a MethodAuthorizationDeniedHandler, its class or a function.',
    );
  }
}
