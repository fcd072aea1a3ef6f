import type { Awaitable } from '../async/awaitable.js';
import type { Authentication } from '../authentication/authentication.js';
import { AUTHORITY_CHECKS } from './caller-checks.js';
import type { RuleInput } from './rule-input.js';

/** The caller, and the functions of the expression language, for a rule that is written as a function. */
export interface SecurityExpressionRoot {
  readonly authentication: Authentication;
  readonly principal: unknown;
  readonly hasAuthority: (authority: string) => boolean;
  readonly hasAnyAuthority: (...authorities: string[]) => boolean;
  readonly hasAllAuthorities: (...authorities: string[]) => boolean;
  readonly hasRole: (role: string) => boolean;
  readonly hasAnyRole: (...roles: string[]) => boolean;
  readonly hasAllRoles: (...roles: string[]) => boolean;
  readonly isAuthenticated: () => boolean;
  readonly isAnonymous: () => boolean;
}

/**
 * An expression, or a function. Only `true` grants: any other result, or an error, denies.
 *
 * @example
 * ```ts
 * "hasRole('ADMIN') or hasAuthority('SCOPE_orders:write')"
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
    isAuthenticated: () => authentication.authenticated,
    isAnonymous: () => !authentication.authenticated,
  };
}
