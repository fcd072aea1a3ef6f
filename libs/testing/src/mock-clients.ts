import {
  type ClientRegistration,
  type ClientRegistrations,
  OAuth2AccessToken,
  OAuth2AuthorizedClient,
  type OAuth2AuthorizedClientManager,
} from 'nest-security/oauth2-client';
import { OAuth2AuthenticationToken } from 'nest-security/oauth2-login';
import type { BrowserSessions } from 'nest-security/security-web';
import { mockOf } from './mock-requests.js';

const NEVER = new Date('9999-01-01');

const standInFor = (registrationId: string): ClientRegistration => ({
  registrationId,
  clientId: 'test-client',
  clientName: registrationId,
  clientAuthenticationMethod: 'none',
  authorizationGrantType: 'authorization_code',
  redirectUri: '{baseUrl}/{action}/oauth2/code/{registrationId}',
  scope: ['read'],
  provider: {},
});

/** Has the manager answer with the present request's mock client, where it has one. */
export function mockClientsOf(
  manager: OAuth2AuthorizedClientManager,
  registrations: ClientRegistrations,
  sessions: BrowserSessions,
): void {
  const authorize = manager.authorize.bind(manager);
  manager.authorize = async (request) => {
    const { clientRegistrationId: id } = request;
    const { as: caller, authorizedClients = {} } = mockOf(sessions.currentExchange) ?? {};
    const isOfLogin = caller instanceof OAuth2AuthenticationToken && caller.authorizedClientRegistrationId === id;
    const mock = new Map(Object.entries(authorizedClients)).get(id) ?? (isOfLogin ? {} : undefined);
    if (!mock) return authorize(request);
    const { accessToken: tokenValue = 'access-token', scopes = ['read'] } = mock;
    return new OAuth2AuthorizedClient({
      clientRegistration: (await registrations.find(id)) ?? standInFor(id),
      principalName: caller?.name ?? 'user',
      accessToken: new OAuth2AccessToken({ tokenValue, scopes, expiresAt: NEVER }),
    });
  };
}
