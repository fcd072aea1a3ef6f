import { DEFAULT_LIMITS, type Limits, type SecurityLimits } from '../configuration/limits.js';
import { SecurityEvents } from '../events/security-events.js';
import { OperatorLog } from '../logging/operator-log.js';

/** The options that rules and their evaluation depend on. */
export interface SecurityCoreOptions {
  readonly limits?: SecurityLimits;
}

/**
 * What belongs to one application. Nothing of it is global, so two applications in one process stay apart.
 * @internal
 */
export class SecurityEnvironment {
  readonly limits: Limits;
  readonly log: OperatorLog = new OperatorLog();

  constructor(
    options: SecurityCoreOptions = {},
    readonly events: SecurityEvents = new SecurityEvents(),
  ) {
    this.limits = { ...DEFAULT_LIMITS, ...options.limits };
  }
}
