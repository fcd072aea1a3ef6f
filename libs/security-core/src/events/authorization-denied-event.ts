import type { Authentication } from '../authentication/authentication.js';
import { SecurityEvent } from './security-events.js';

/** A rule refused a request or a call. */
export class AuthorizationDeniedEvent extends SecurityEvent {
  constructor(
    /** `undefined` when there was no security context. */
    readonly authentication: Authentication | undefined,
    /** What was asked for: `GET /admin/users` or `OrdersService.cancel`. */
    readonly resource: string,
    /** The rule that refused, as it was written. */
    readonly rule: string,
  ) {
    super();
  }
}
