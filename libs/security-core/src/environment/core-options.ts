import type { PermissionEvaluator } from '../authorization/permission-evaluator.js';
import { roleHierarchySchema } from '../authorization/role-hierarchy.js';
import { type Component, componentOption, isClass } from '../components/component.js';
import { limitsSchema, type SecurityLimits } from '../configuration/limits.js';
import { option, type OptionEntries } from '../configuration/option-schemas.js';
import type { SecurityStore } from '../store/security-store.js';

/** The options that rules and their evaluation depend on. */
export interface SecurityCoreOptions {
  /** Chains such as `'ROLE_ADMIN > ROLE_STAFF > ROLE_USER'`: a rule that asks for one authority takes any above it. */
  readonly roleHierarchy?: string | readonly string[];
  /** Decides `hasPermission(...)`. */
  readonly permissionEvaluator?: Component<PermissionEvaluator>;
  /** What expressions may call, by name: `{ authz: AuthzService }` for `@authz.check(...)`. */
  readonly expressionBeans?: Readonly<Record<string, Component<object>>>;
  /**
   * Where shared state lives. With several instances, it must be one that they all reach.
   * @defaultValue an `InMemorySecurityStore`
   */
  readonly store?: Component<SecurityStore>;
  /** Bounds on sizes, counts and times. */
  readonly limits?: SecurityLimits;
}

/** @internal */
export const coreEntries: OptionEntries<SecurityCoreOptions> = {
  roleHierarchy: roleHierarchySchema,
  permissionEvaluator: componentOption('a PermissionEvaluator', ['hasPermission']),
  expressionBeans: option.record(
    option.accepting(
      'an object or a class',
      (value) => isClass(value) || (typeof value === 'object' && value !== null),
    ),
  ),
  store: componentOption('a SecurityStore', ['add']),
  limits: limitsSchema,
};
