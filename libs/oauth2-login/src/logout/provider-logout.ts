import { type ClientRegistrations, expandUri, type ProviderEndpoints } from 'nest-security/oauth2-client';
import { type Authentication, describeError, type OperatorLog } from 'nest-security/security-core';
import {
  LogoutSuccessHandler,
  ownCookies,
  redirectTo,
  type SecurityExchange,
  type SecurityResponse,
} from 'nest-security/security-web';
import { OAuth2AuthenticationToken } from '../user/oauth2-authentication-token.js';

const PROVIDER_COOKIE = 'SECURITY_PROVIDER';

const oidcLoginOf = (user: Authentication | undefined) =>
  user instanceof OAuth2AuthenticationToken && user.idToken ? user : undefined;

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

  /** The provider's session outlives ours, so a logout after the idle timeout must still find its way there. */
  remember(exchange: SecurityExchange, user: Authentication): void {
    const login = oidcLoginOf(user);
    if (login) ownCookies.set(exchange, PROVIDER_COOKIE, login.authorizedClientRegistrationId);
  }

  async onLogoutSuccess(
    exchange: SecurityExchange,
    user: Authentication | undefined,
  ): Promise<SecurityResponse | undefined> {
    const { request } = exchange;
    const login = oidcLoginOf(user);
    const remembered = ownCookies.get(request, PROVIDER_COOKIE);
    if (remembered !== undefined) ownCookies.remove(exchange, PROVIDER_COOKIE);
    const id = user ? login?.authorizedClientRegistrationId : remembered;
    if (id === undefined) return undefined;
    try {
      const registration = await this.registrations.requireForBrowser(id);
      const endpoint = await this.endpoints.find(registration, 'endSessionUri');
      if (!endpoint) return undefined;

      const location = new URL(endpoint);
      const { postLogoutRedirectParameter: ownParameter } = registration.provider;
      location.searchParams.set('client_id', registration.clientId);
      if (login && !ownParameter) location.searchParams.set('id_token_hint', login.idToken!.tokenValue);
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
