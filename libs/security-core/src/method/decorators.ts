import type { AccessRule } from '../authorization/security-expression-root.js';
import type { Class } from '../components/component.js';
import { configurationError } from '../configuration/security-configuration-error.js';
import { declareOnClass, declareOnMethod, type DeclaredRule, isRestriction, type MethodKey } from './declared-rules.js';
import type { MethodInvocation } from './method-policy.js';
import { secure, secureClass } from './secured-method.js';

/** Options of {@link PermitAll}. */
export interface PermitAllOptions {
  /**
   * Treats a caller with wrong or expired credentials as anonymous, where they would get 401.
   * @defaultValue false
   */
  readonly ignoreInvalidCredentials?: boolean;
}

/**
 * Lets a call through only if the rule grants it. On a method or a class, of a controller or any provider.
 *
 * @example
 * ```ts
 * @PreAuthorize("hasAuthority('SCOPE_message:read')")
 * list() {}
 * ```
 */
export function PreAuthorize<Args extends readonly unknown[] = readonly unknown[]>(
  rule: AccessRule<MethodInvocation<Args>>,
): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'PreAuthorize', rule });
}

/** Opens a handler, or a whole controller, to anonymous callers. A URL rule that matches still decides first. */
export function PermitAll(options: PermitAllOptions = {}): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'PermitAll', ignoreInvalidCredentials: options.ignoreInvalidCredentials === true });
}

function ruleDecorator(rule: DeclaredRule): ClassDecorator & MethodDecorator {
  return (target: object, key?: MethodKey, descriptor?: PropertyDescriptor): void => {
    if (key === undefined) {
      declareOnClass(target as Class, rule);
      secureClass((target as Class).prototype);
      return;
    }
    if (typeof target === 'function' || typeof descriptor?.value !== 'function') {
      throw configurationError(
        `${typeof target === 'function' ? target.name : target.constructor.name}.${String(key)}`,
        `@${rule.kind} cannot secure a property, an accessor or a static method. Make it an instance method.`,
      );
    }
    declareOnMethod(target, key, rule);
    // Changed in place, because applyDecorators ignores what a decorator returns.
    if (isRestriction(rule)) descriptor.value = secure(descriptor.value, target, key);
  };
}
