import { SecurityException, type SecurityExceptionOptions } from '../errors/security-exception.js';

/** What a denied caller could come back with. A challenge passes it on. */
export interface AccessRequirement {
  /** Set if the rule is a plain check of these scopes. */
  readonly scopes?: readonly string[];
  /** Set if a login at one of these levels is all that is missing. */
  readonly acrValues?: readonly string[];
  /** Set if a login this recent is all that is missing. */
  readonly maxAgeSeconds?: number;
}

/** The caller may not do this: 403. Thrown anywhere in a request, it asks an anonymous caller to authenticate. */
export class AccessDeniedException extends SecurityException {
  /** What the caller lacks, as far as a challenge can ask for it. */
  readonly requirement: AccessRequirement;

  constructor(
    message = 'Access is denied',
    options?: SecurityExceptionOptions & { readonly requirement?: AccessRequirement },
  ) {
    const requirement = options?.requirement ?? {};
    const needsStepUp = requirement.acrValues !== undefined || requirement.maxAgeSeconds !== undefined;
    super(403, needsStepUp ? 'insufficient_user_authentication' : 'access_denied', message, options);
    this.requirement = requirement;
  }
}
