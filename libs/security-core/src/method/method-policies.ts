import type { SecurityScope } from '../context/security-context-holder.js';
import { AccessDeniedException } from '../authorization/access-denied-exception.js';
import { SecurityEnvironment } from '../environment/security-environment.js';
import { nameOf } from './class-hierarchy.js';
import type { MethodKey } from './declared-rules.js';
import { effectiveRules } from './effective-rules.js';
import { MethodPolicy } from './method-policy.js';

/** One application's policies, each compiled once. */
export class MethodPolicies {
  private static readonly byEnvironment = new WeakMap<SecurityEnvironment, MethodPolicies>();
  /** For each provider instance and prototype, the running applications that have it. */
  private static readonly owners = new WeakMap<object, Set<MethodPolicies>>();
  private static standalone: MethodPolicies | undefined;

  private readonly compiled = new WeakMap<object, Map<object, Map<MethodKey, MethodPolicy>>>();
  private readonly adopted: object[] = [];

  private constructor(private readonly environment: SecurityEnvironment) {}

  static of(environment: SecurityEnvironment): MethodPolicies {
    let policies = this.byEnvironment.get(environment);
    if (!policies) this.byEnvironment.set(environment, (policies = new MethodPolicies(environment)));
    return policies;
  }

  /** Those of the application that a call belongs to: the instance's, else the request's, else the class's. */
  static forCall(target: unknown, receiver: object, scope: SecurityScope | undefined): MethodPolicies {
    let owners = this.owners.get(target as object);
    if (owners?.size !== 1) {
      if (scope?.environment) return this.of(scope.environment);
      owners = this.owners.get(receiver);
    }
    if (owners && owners.size > 1) {
      throw new AccessDeniedException(undefined, {
        code: 'ambiguous_application',
        detail: `Several running applications provide ${receiver.constructor.name}, and this instance belongs to none.`,
      });
    }
    // With no application at all, as in a unit test, the defaults apply.
    return owners?.values().next().value ?? (this.standalone ??= this.of(new SecurityEnvironment()));
  }

  /** @throws {@link SecurityConfigurationError} for a rule that does not compile. */
  get(receiver: object, declarer: object, key: MethodKey): MethodPolicy {
    let byDeclarer = this.compiled.get(receiver);
    if (!byDeclarer) this.compiled.set(receiver, (byDeclarer = new Map()));
    let byKey = byDeclarer.get(declarer);
    if (!byKey) byDeclarer.set(declarer, (byKey = new Map()));
    let policy = byKey.get(key);
    if (!policy) {
      policy = new MethodPolicy(nameOf(receiver, key), effectiveRules(receiver, declarer, key), this.environment);
      byKey.set(key, policy);
    }
    return policy;
  }

  adopt(instanceOrPrototype: object): void {
    const owners = MethodPolicies.owners.get(instanceOrPrototype) ?? new Set();
    MethodPolicies.owners.set(instanceOrPrototype, owners.add(this));
    this.adopted.push(instanceOrPrototype);
  }

  releaseAll(): void {
    for (const adopted of this.adopted.splice(0)) MethodPolicies.owners.get(adopted)?.delete(this);
  }
}
