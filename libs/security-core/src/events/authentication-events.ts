import {
  AccountExpiredException,
  type AuthenticationException,
  AuthenticationServiceException,
  BadCredentialsException,
  CredentialsExpiredException,
  DisabledException,
  LockedException,
  ProviderNotFoundException,
} from '../authentication/authentication-exceptions.js';
import type { Authentication } from '../authentication/authentication.js';
import { SecurityEvent } from './security-events.js';

/** Credentials were accepted. */
export class AuthenticationSuccessEvent extends SecurityEvent {
  /** The caller. */
  readonly authentication: Authentication;

  constructor(authentication: Authentication) {
    super();
    // Frozen, so that a listener cannot change who the caller is.
    this.authentication = Object.freeze(authentication);
  }
}

/** Why an attempt failed, by the class of its exception. */
export type AuthenticationFailureKind =
  | 'badCredentials'
  | 'locked'
  | 'disabled'
  | 'accountExpired'
  | 'credentialsExpired'
  | 'providerNotFound'
  | 'serviceUnavailable'
  | 'other';

const KINDS = [
  [BadCredentialsException, 'badCredentials'],
  [LockedException, 'locked'],
  [DisabledException, 'disabled'],
  [AccountExpiredException, 'accountExpired'],
  [CredentialsExpiredException, 'credentialsExpired'],
  [ProviderNotFoundException, 'providerNotFound'],
  [AuthenticationServiceException, 'serviceUnavailable'],
] as const;

/** Credentials were refused, or could not be checked. */
export class AuthenticationFailureEvent extends SecurityEvent {
  /** The exception's family, for metrics. */
  readonly kind: AuthenticationFailureKind;
  /** The attempt, without its credentials. */
  readonly authentication: Authentication;
  /** The exception's stable code. */
  readonly code: string;
  /** Left out of the event's printed form, because its cause may quote the credentials. */
  declare readonly exception: AuthenticationException;

  constructor(authentication: Authentication, exception: AuthenticationException) {
    super();
    this.kind = KINDS.find(([type]) => exception instanceof type)?.[1] ?? 'other';
    this.authentication = authentication.with({ credentials: undefined });
    this.code = exception.code;
    Object.defineProperty(this, 'exception', { value: exception });
  }
}
