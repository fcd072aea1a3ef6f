import type { Authentication } from '../authentication/authentication.js';
import type { SecurityEnvironment } from '../environment/security-environment.js';
import type { StepUpProbe } from './step-up.js';

/** What one evaluation of a rule can see. */
export interface RuleInput<Context = unknown> {
  readonly authentication: Authentication;
  /** The request or the method call. */
  readonly context: Context;
  /** Holds each permission that user code was promised, for as long as it has not waited for it. */
  readonly unawaited?: Set<object>;
  readonly environment: SecurityEnvironment;
  readonly stepUp?: StepUpProbe;
}
