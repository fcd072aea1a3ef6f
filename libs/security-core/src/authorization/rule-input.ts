import type { Authentication } from '../authentication/authentication.js';

/**
 * What one evaluation of a rule can see.
 * @internal
 */
export interface RuleInput<Context = unknown> {
  readonly authentication: Authentication;
  /** The request or the method call. */
  readonly context: Context;
}
