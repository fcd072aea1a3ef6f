import type { ClientRegistrationOptions, ProviderDetails, ProviderName } from './client-registration.js';

/** What a provider's registrations have in common. Spread it, and add `clientId` and the rest. */
export type ClientPreset = Omit<ClientRegistrationOptions, 'clientId' | 'provider'> & {
  readonly provider: ProviderDetails;
};

const FACEBOOK_VERSION = 'v25.0';

/** @internal */
export const NAMED_PROVIDERS: Readonly<Record<ProviderName, ClientPreset>> = {
  google: {
    clientName: 'Google',
    provider: { issuerUri: 'https://accounts.google.com', additionalIssuers: ['accounts.google.com'] },
    scope: ['openid', 'profile', 'email'],
  },
  github: {
    clientName: 'GitHub',
    provider: {
      issuerUri: 'https://github.com/login/oauth',
      authorizationUri: 'https://github.com/login/oauth/authorize',
      tokenUri: 'https://github.com/login/oauth/access_token',
      userInfoUri: 'https://api.github.com/user',
      userNameAttribute: 'id',
      scopeDelimiter: ',',
    },
    clientAuthenticationMethod: 'client_secret_post',
    scope: ['read:user'],
    // A token that comes with no life does not expire.
    assumedLifetimeSeconds: 365 * 86_400,
  },
  facebook: {
    clientName: 'Facebook',
    provider: {
      issuerUri: 'https://www.facebook.com',
      authorizationUri: `https://www.facebook.com/${FACEBOOK_VERSION}/dialog/oauth`,
      tokenUri: `https://graph.facebook.com/${FACEBOOK_VERSION}/oauth/access_token`,
      userInfoUri: `https://graph.facebook.com/${FACEBOOK_VERSION}/me?fields=id,name,email`,
      userNameAttribute: 'id',
    },
    clientAuthenticationMethod: 'client_secret_post',
    scope: ['public_profile', 'email'],
  },
  apple: {
    clientName: 'Apple',
    provider: {
      issuerUri: 'https://appleid.apple.com',
      authorizationUri: 'https://appleid.apple.com/auth/authorize',
      tokenUri: 'https://appleid.apple.com/auth/token',
      jwkSetUri: 'https://appleid.apple.com/auth/keys',
      revocationUri: 'https://appleid.apple.com/auth/revoke',
    },
    clientAuthenticationMethod: 'client_secret_post',
    scope: ['openid', 'name', 'email'],
    // Apple insists on it when a name or an address is asked for.
    responseMode: 'form_post',
  },
};

export function withNamedProvider(options: ClientRegistrationOptions): ClientPreset & { readonly clientId: string } {
  const { provider } = options;
  if (typeof provider !== 'string') return { ...options, provider };
  return { ...NAMED_PROVIDERS[provider], ...options, provider: NAMED_PROVIDERS[provider].provider };
}
