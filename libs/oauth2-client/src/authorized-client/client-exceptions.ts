import { redact } from 'nest-security/oauth2-core';
import {
  AuthenticationServiceException,
  type Awaitable,
  describeError,
  quote,
  SecurityException,
} from 'nest-security/security-core';
import type { OAuth2GrantContext } from '../grants/grant-options.js';

/** What a {@link ClientAuthorizationException} can carry beside its code. */
export interface ClientAuthorizationExceptionOptions {
  /**
   * 503 says that it may work later, so a stored client stays and its token serves while it is valid.
   * @defaultValue 502
   */
  readonly status?: number;
  /** The provider's `error_description`. */
  readonly description?: string;
}

/** The client got no token, or its token was refused. `code` is the provider's OAuth code, if it gave one. */
export class ClientAuthorizationException extends SecurityException {
  /** Whose token it was to be. */
  readonly clientRegistrationId: string;
  /** The provider's own text, cleared of the request's secrets. Escape it wherever it is shown. */
  readonly description: string | undefined;

  constructor(
    clientRegistrationId: string,
    code: string,
    reason = '',
    { status = 502, description }: ClientAuthorizationExceptionOptions = {},
  ) {
    const message = `The registration ${quote(clientRegistrationId)} failed with ${code}. ${reason}`.trimEnd();
    super(status, code, message, { detail: message });
    this.clientRegistrationId = clientRegistrationId;
    this.description = description;
  }
}

/** Only the user can get a token. If nobody catches this, a page navigation goes to the provider and a script gets 401. */
export class ClientAuthorizationRequiredException extends ClientAuthorizationException {
  /** @param code - the provider's, if it has just refused the refresh token. */
  constructor(clientRegistrationId: string, code = 'client_authorization_required') {
    super(clientRegistrationId, code, 'The user must authorize it in a browser.', { status: 401 });
  }
}

/** Hears of each token that a provider would not give, and each that a server refused. */
export abstract class OAuth2AuthorizationFailureHandler {
  /** The stored client has been dealt with by then. It is not awaited, and an error in it is only logged. */
  abstract onAuthorizationFailure(
    exception: ClientAuthorizationException,
    context: Pick<OAuth2GrantContext, 'clientRegistration' | 'principal'>,
  ): Awaitable<unknown>;
}

/**
 * The text, if it is fit to be a code in a response, a URL and a log.
 * @internal
 */
export function oauthCode(text: string | null | undefined): string | undefined {
  return text && /^[\w.:-]{1,80}$/.test(text) ? text : undefined;
}

/** An outage, unless it already says what it is. Only its text is kept: libraries hang whole replies on their errors. */
export function asClientFailure(
  registrationId: string,
  error: unknown,
  secrets: readonly string[] = [],
): ClientAuthorizationException {
  if (error instanceof ClientAuthorizationException) return error;
  const code = error instanceof AuthenticationServiceException ? error.code : 'client_authorization_failed';
  return new ClientAuthorizationException(registrationId, code, redact(describeError(error), secrets), { status: 503 });
}
