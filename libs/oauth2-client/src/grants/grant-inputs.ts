import { Jwt } from 'nest-security/oauth2-core';
import { accessTokenOf, type Authentication } from 'nest-security/security-core';
import {
  AuthorizationGrantType,
  type ExchangeToken,
  type GrantOptions,
  type OAuth2AuthorizeAttributes,
  type OAuth2GrantContext,
} from './grant-options.js';

/** The bearer token by which this caller came. */
export function presentedToken(principal: Authentication | undefined): ExchangeToken | undefined {
  if (principal?.principal instanceof Jwt)
    return { token: principal.principal.tokenValue, tokenType: 'urn:ietf:params:oauth:token-type:jwt' };
  const token = accessTokenOf(principal)?.value;
  return token === undefined ? undefined : { token };
}

/**
 * The call's attributes, with what its grant needs filled in. This comes before the store is asked, and whichever
 * provider serves the grant, because it decides whose token may be served.
 */
export async function withGrantInputs(
  context: OAuth2GrantContext,
  settingOf: <Key extends keyof GrantOptions>(key: Key) => GrantOptions[Key],
  callerToken: () => Promise<ExchangeToken | undefined>,
): Promise<OAuth2AuthorizeAttributes> {
  const { attributes } = context;
  switch (context.clientRegistration.authorizationGrantType) {
    case AuthorizationGrantType.AUTHORIZATION_CODE:
      // Nothing else can reach the provider by way of the browser.
      return { scope: attributes.scope, audience: attributes.audience, resource: attributes.resource };
    case 'password': {
      const isGiven = attributes.username !== undefined || attributes.password !== undefined;
      const mapped = isGiven ? undefined : await settingOf('passwordCredentialsMapper')?.(context);
      return mapped ? { ...attributes, username: mapped.username, password: mapped.password } : attributes;
    }
    case AuthorizationGrantType.JWT_BEARER: {
      const resolve = settingOf('assertionResolver') ?? (async () => (await callerToken())?.token);
      return { ...attributes, assertion: attributes.assertion ?? (await resolve(context)) };
    }
    case AuthorizationGrantType.TOKEN_EXCHANGE:
      return {
        ...attributes,
        subjectToken: attributes.subjectToken ?? (await (settingOf('subjectTokenResolver') ?? callerToken)(context)),
        actorToken: attributes.actorToken ?? (await settingOf('actorTokenResolver')?.(context)),
      };
    default:
      return attributes;
  }
}
