import {
  ClientAuthorizationException,
  ClientAuthorizationRequiredException,
} from '../authorized-client/client-exceptions.js';
import type { OAuth2AuthorizedClientProvider } from './authorized-client-provider.js';
import { AuthorizationGrantType, type ExchangeToken, type OAuth2GrantContext } from './grant-options.js';

const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';

export const BUILT_IN_PROVIDERS: readonly OAuth2AuthorizedClientProvider[] = [
  {
    grantType: AuthorizationGrantType.AUTHORIZATION_CODE,
    authorize({ clientRegistration }) {
      throw new ClientAuthorizationRequiredException(clientRegistration.registrationId);
    },
  },
  {
    grantType: AuthorizationGrantType.REFRESH_TOKEN,
    authorize({ authorizedClient, requestToken }) {
      const token = authorizedClient?.refreshToken?.tokenValue;
      // With no scope the provider grants what it did before (RFC 6749 §6).
      return token ? requestToken({ refresh_token: token, scope: null, audience: null }) : undefined;
    },
  },
  {
    grantType: AuthorizationGrantType.CLIENT_CREDENTIALS,
    authorize: async ({ requestToken }) => ({ ...(await requestToken()), refreshToken: undefined }),
  },
  {
    grantType: 'password',
    authorize(context) {
      const { username, password } = context.attributes;
      if (!username || !password) throw missing(context, 'a username and a password', 'passwordCredentialsMapper');
      return context.requestToken({ username, password });
    },
  },
  {
    grantType: AuthorizationGrantType.JWT_BEARER,
    async authorize(context) {
      const { assertion } = context.attributes;
      if (!assertion) throw missing(context, "an assertion, such as the caller's token", 'assertionResolver');
      return { ...(await context.requestToken({ assertion })), refreshToken: undefined };
    },
  },
  {
    grantType: AuthorizationGrantType.TOKEN_EXCHANGE,
    authorize(context) {
      const { subjectToken, actorToken } = context.attributes;
      if (!subjectToken) throw missing(context, "a subjectToken, such as the caller's", 'subjectTokenResolver');
      return context.requestToken({
        requested_token_type: ACCESS_TOKEN,
        ...exchanged('subject_token', subjectToken),
        ...(actorToken && exchanged('actor_token', actorToken)),
      });
    },
  },
];

/** RFC 8693 §2.1. */
function exchanged(name: string, given: string | ExchangeToken): Record<string, string> {
  const { token, tokenType = ACCESS_TOKEN } = typeof given === 'string' ? { token: given } : given;
  return { [name]: token, [`${name}_type`]: tokenType };
}

function missing({ clientRegistration }: OAuth2GrantContext, what: string, resolver: string) {
  return new ClientAuthorizationException(
    clientRegistration.registrationId,
    'grant_input_missing',
    `Its grant needs ${what}. Give that in the call's attributes, or set ${resolver}.`,
    { status: 500 },
  );
}
