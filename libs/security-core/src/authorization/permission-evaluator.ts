import { andThen, type Awaitable } from '../async/awaitable.js';
import type { Authentication } from '../authentication/authentication.js';
import { asBoolean, asText, EvaluationError, isNull } from '../expression/values.js';
import type { RuleInput } from './rule-input.js';

/** Answers `hasPermission` in rules. It is never asked about a missing target or id: that is a denial. */
export abstract class PermissionEvaluator {
  /** For `hasPermission(target, permission)`. */
  abstract hasPermission(authentication: Authentication, target: unknown, permission: unknown): Awaitable<boolean>;
  /** For `hasPermission(id, type, permission)`, where the object is not loaded yet. */
  hasPermissionById?(
    authentication: Authentication,
    targetId: unknown,
    targetType: string,
    permission: unknown,
  ): Awaitable<boolean>;
}

export function checkPermission(
  { authentication, environment }: RuleInput,
  args: readonly unknown[],
): Awaitable<boolean> {
  const fault = environment.findPermissionFault(args.length);
  if (fault) throw new EvaluationError(fault);
  const [target, second, third] = args;
  // An ORM would drop a missing id from its query, and find somebody else's row.
  if (isNull(target)) return false;

  const evaluator = environment.permissionEvaluator!;
  const answer =
    args.length === 3
      ? evaluator.hasPermissionById!(authentication, target, asText(second), third)
      : evaluator.hasPermission(authentication, target, second);
  return andThen(answer, asBoolean);
}
