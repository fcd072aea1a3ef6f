import { type ClientRegistrations, expandUri, type ProviderEndpoints } from 'nest-security/oauth2-client';
import { type Authentication, describeError, type OperatorLog } from 'nest-security/security-core';
import {
  LogoutSuccessHandler,
  redirectTo,
  type SecurityExchange,
  type SecurityResponse,
} from 'nest-security/security-web';
import { OAuth2AuthenticationToken } from '../user/oauth2-authentication-token.js';

/** Sends the browser on to end its session at the provider (OpenID Connect RP-Initiated Logout). */
export class ProviderLogout extends LogoutSuccessHandler {
  /** @param returnUri - a template. */
  constructor(
    private readonly returnUri: string,
    private readonly registrations: ClientRegistrations,
    private readonly endpoints: ProviderEndpoints,
    private readonly log: OperatorLog,
  ) {
    super();
  }

  async onLogoutSuccess(
    { request }: SecurityExchange,
    user: Authentication | undefined,
  ): Promise<SecurityResponse | undefined> {
    if (!(user instanceof OAuth2AuthenticationToken) || !user.idToken) return undefined;
    try {
      const registration = await this.registrations.require(user.authorizedClientRegistrationId);
      const endpoint = await this.endpoints.find(registration, 'endSessionUri');
      if (!endpoint) return undefined;

      const location = new URL(endpoint);
      const { postLogoutRedirectParameter: ownParameter } = registration.provider;
      location.searchParams.set('client_id', registration.clientId);
      if (!ownParameter) location.searchParams.set('id_token_hint', user.idToken.tokenValue);
      const returnUri = expandUri(this.returnUri, request.baseUrl, registration.registrationId);
      location.searchParams.set(ownParameter ?? 'post_logout_redirect_uri', returnUri);
      return redirectTo(location.href);
    } catch (error) {
      // Our own session has ended, which is what the user must be told.
      this.log.error('provider_logout_failed', `A user stays logged in at the provider: ${describeError(error)}`);
      return undefined;
    }
  }
}
