import { HttpException } from '@nestjs/common';
import { ClientAuthorizationException, type ClientRegistration } from 'nest-security/oauth2-client';
import { AuthenticationException, quote, SecurityException } from 'nest-security/security-core';

/** A login through a provider was refused. `code` is ours, or the provider's OAuth code. */
export class OAuth2AuthenticationException extends AuthenticationException {
  /** `undefined` if the callback belongs to no request of this browser. */
  readonly clientRegistrationId: string | undefined;

  /** @param detail - for the operator's log. */
  constructor(registration: Pick<ClientRegistration, 'registrationId'> | undefined, code: string, detail: string) {
    const through = registration ? ` through ${quote(registration.registrationId)}` : '';
    super(`The login${through} failed`, { code, detail: `A login${through} failed. ${detail}` });
    this.clientRegistrationId = registration?.registrationId;
  }
}

/** @returns `undefined` if the error is no verdict on the user, but an outage or a fault. */
export function asRefusal(registration: ClientRegistration, error: unknown): AuthenticationException | undefined {
  if (!(error instanceof HttpException)) return undefined;
  const status = error.getStatus();
  if (error instanceof ClientAuthorizationException)
    return status === 502 || status < 500
      ? new OAuth2AuthenticationException(registration, error.code, error.message)
      : undefined;
  if (status >= 500) return undefined;
  if (error instanceof AuthenticationException) return error;
  const code = error instanceof SecurityException ? error.code : 'access_denied';
  return new OAuth2AuthenticationException(registration, code, error.message);
}
