import type { AccessRule } from '../authorization/security-expression-root.js';
import type { Class, Component } from '../components/component.js';
import { checkOptions, option } from '../configuration/option-schemas.js';
import { configurationError } from '../configuration/security-configuration-error.js';
import { declareOnClass, declareOnMethod, type DeclaredRule, isRestriction, type MethodKey } from './declared-rules.js';
import type {
  FilterInvocation,
  MethodAuthorizationDeniedHandler,
  MethodInvocation,
  MethodInvocationResult,
} from './method-invocation.js';
import { nameParameter } from './parameters.js';
import { secure, secureClass } from './secured-method.js';

/** Options of {@link PermitAll}. */
export interface PermitAllOptions {
  /**
   * Treats a caller with wrong or expired credentials as anonymous, where they would get 401.
   * @defaultValue false
   */
  readonly ignoreInvalidCredentials?: boolean;
}

/** Options of {@link PreFilter}. */
export interface PreFilterOptions {
  /** The name of the parameter to filter. Needed unless the method has exactly one. */
  readonly filterTarget?: string;
}

/**
 * Lets a call through only if the rule grants it. On a method or a class, of a controller or any provider.
 *
 * @example
 * ```ts
 * @PreAuthorize("#owner == authentication.name or hasRole('ADMIN')")
 * list(owner: string) {}
 * ```
 */
export function PreAuthorize<Args extends readonly unknown[] = readonly unknown[]>(
  rule: AccessRule<MethodInvocation<Args>>,
): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'PreAuthorize', rule });
}

/** Hands the result back only if the rule, which sees it as `returnObject`, grants it. The method has run by then. */
export function PostAuthorize<Result = unknown, Args extends readonly unknown[] = readonly unknown[]>(
  rule: AccessRule<MethodInvocationResult<Result, Args>>,
): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'PostAuthorize', rule });
}

/** Gives the method a copy of an array, Set or Map, with each `filterObject` that the rule grants. */
export function PreFilter<Element = unknown, Args extends readonly unknown[] = readonly unknown[]>(
  rule: AccessRule<FilterInvocation<Element, Args>>,
  options: PreFilterOptions = {},
): ClassDecorator & MethodDecorator {
  checkOptions(option.object<PreFilterOptions>({ filterTarget: option.text }), options, '@PreFilter options');
  return ruleDecorator({ kind: 'PreFilter', rule, filterTarget: options.filterTarget });
}

/** Returns a copy of the method's array, Set or Map, with each `filterObject` that the rule grants. */
export function PostFilter<Element = unknown, Args extends readonly unknown[] = readonly unknown[]>(
  rule: AccessRule<FilterInvocation<Element, Args>>,
): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'PostFilter', rule });
}

/** Needs any one of these authorities, spelt in full: `'ROLE_ADMIN'`. */
export function Secured(...authorities: (string | readonly string[])[]): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'Secured', names: authorities.flat() });
}

/** Needs any one of these roles, spelt without `ROLE_`. */
export function RolesAllowed(...roles: (string | readonly string[])[]): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'RolesAllowed', names: roles.flat() });
}

/**
 * Opens a handler, or a whole controller, to anonymous callers; a URL rule that matches still decides first.
 * On a method it also lifts the rules of its class.
 */
export function PermitAll(options: PermitAllOptions = {}): ClassDecorator & MethodDecorator {
  checkOptions(
    option.object<PermitAllOptions>({ ignoreInvalidCredentials: option.flag }),
    options,
    '@PermitAll options',
  );
  return ruleDecorator({ kind: 'PermitAll', ignoreInvalidCredentials: options.ignoreInvalidCredentials ?? false });
}

/** Denies every caller. */
export function DenyAll(): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'DenyAll' });
}

/**
 * Returns what the handler gives, where `@PreAuthorize` or `@PostAuthorize` would deny.
 *
 * @example
 * ```ts
 * @PreAuthorize("hasRole('HR')")
 * @HandleAuthorizationDenied(() => '***')
 * salaryOf(id: string) {}
 * ```
 */
export function HandleAuthorizationDenied(
  handler: Component<MethodAuthorizationDeniedHandler> | MethodAuthorizationDeniedHandler['handleDeniedInvocation'],
): ClassDecorator & MethodDecorator {
  return ruleDecorator({ kind: 'HandleAuthorizationDenied', handler });
}

/** Names an argument for `#name` in rules. It wins over every other name, and survives a minifier. */
export function P(name: string): ParameterDecorator {
  return (target, key, index) => {
    if (key === undefined)
      throw configurationError(
        `${(target as Class).name}.constructor`,
        '@P names the parameters of methods only. Remove it.',
      );
    nameParameter(target, key, index, name);
  };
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
