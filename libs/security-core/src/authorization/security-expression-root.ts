import { type Awaitable, isThenable } from '../async/awaitable.js';
import type { Authentication } from '../authentication/authentication.js';
import { AUTHORITY_CHECKS } from './caller-checks.js';
import { checkPermission } from './permission-evaluator.js';
import type { RuleInput } from './rule-input.js';
import { authenticatedWithin } from './step-up.js';

/** The caller, and the functions of the expression language: for a rule that is a function, and `#root` for a bean. */
export interface SecurityExpressionRoot {
  /** The caller, who may be anonymous. */
  readonly authentication: Authentication;
  /** The same as `authentication.principal`. */
  readonly principal: unknown;
  /** Whether the caller has it, directly or by `roleHierarchy`. */
  readonly hasAuthority: (authority: string) => boolean;
  /** `hasAuthority` for at least one. */
  readonly hasAnyAuthority: (...authorities: string[]) => boolean;
  /** `hasAuthority` for each. */
  readonly hasAllAuthorities: (...authorities: string[]) => boolean;
  /** `hasRole('ADMIN')` asks for `ROLE_ADMIN`. */
  readonly hasRole: (role: string) => boolean;
  /** `hasRole` for at least one. */
  readonly hasAnyRole: (...roles: string[]) => boolean;
  /** `hasRole` for each. */
  readonly hasAllRoles: (...roles: string[]) => boolean;
  /** `hasScope('read')` asks for `SCOPE_read`. */
  readonly hasScope: (scope: string) => boolean;
  /** `hasScope` for at least one. */
  readonly hasAnyScope: (...scopes: string[]) => boolean;
  /** Whether the login's `acr` is one of these. */
  readonly hasAcr: (...values: string[]) => boolean;
  /** Whether the login's `auth_time` is at most this long ago. */
  readonly authenticatedWithin: (seconds: number) => boolean;
  /** False for an anonymous caller. */
  readonly isAuthenticated: () => boolean;
  /** Whether no mechanism has authenticated the caller. */
  readonly isAnonymous: () => boolean;
  /** Return or await the answer. If it is a promise and the rule does neither, the rule denies. */
  readonly hasPermission: (
    ...args: [target: unknown, permission: unknown] | [targetId: unknown, targetType: string, permission: unknown]
  ) => Awaitable<boolean>;
}

/**
 * An expression, or a function. Only `true` grants: any other result, or an error, denies.
 *
 * @example
 * ```ts
 * "hasRole('ADMIN') or hasScope('orders:write')"
 * ({ hasRole }) => hasRole('ADMIN')
 * ```
 */
export type AccessRule<Context> = string | ((security: SecurityExpressionRoot, context: Context) => Awaitable<boolean>);

export function createRoot(input: RuleInput): SecurityExpressionRoot {
  const { authentication } = input;
  const check =
    (name: string) =>
    (...names: string[]) =>
      AUTHORITY_CHECKS.get(name)!.of(names)(input);
  return {
    authentication,
    principal: authentication.principal,
    hasAuthority: check('hasAuthority'),
    hasAnyAuthority: check('hasAnyAuthority'),
    hasAllAuthorities: check('hasAllAuthorities'),
    hasRole: check('hasRole'),
    hasAnyRole: check('hasAnyRole'),
    hasAllRoles: check('hasAllRoles'),
    hasScope: check('hasScope'),
    hasAnyScope: check('hasAnyScope'),
    hasAcr: check('hasAcr'),
    authenticatedWithin: (seconds) => authenticatedWithin(input, seconds),
    isAuthenticated: () => authentication.authenticated,
    isAnonymous: () => !authentication.authenticated,
    hasPermission: (...args) => watched(checkPermission(input, args), input.unawaited!),
  };
}

/** A promise is truthy, so `hasPermission(...) && x` would grant whatever the answer. This lets us notice. */
function watched(answer: Awaitable<boolean>, unawaited: Set<object>): Awaitable<boolean> {
  if (!isThenable(answer)) return answer;
  answer.then(undefined, () => {});
  unawaited.add(answer);
  return {
    // oxlint-disable-next-line unicorn/no-thenable
    then(onValue, onError) {
      unawaited.delete(answer);
      return answer.then(onValue, onError);
    },
  };
}
