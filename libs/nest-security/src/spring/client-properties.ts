import {
  type ClientAuthenticationMethod,
  type ClientPreset,
  type ClientRegistrationOptions,
  NAMED_PROVIDERS,
  type ProviderDetails,
  type ProviderName,
} from 'nest-security/oauth2-client';
import { didYouMean, quote } from 'nest-security/security-core';
import { type PropertyGroup, withoutUndefined } from './property-group.js';
import { uniform } from './property-source.js';

type RegistrationProperties = PropertyGroup<'client.registration.*'>;
type ProviderProperties = PropertyGroup<'client.provider.*'>;
type Defaults = Omit<ClientRegistrationOptions, 'clientId'>;

const COMMON_PROVIDERS: readonly ProviderName[] = ['google', 'github', 'facebook'];
const OKTA: ClientPreset = { clientName: 'Okta', provider: {}, scope: ['openid', 'profile', 'email'] };

const METHODS: readonly ClientAuthenticationMethod[] = [
  'client_secret_basic',
  'client_secret_post',
  'client_secret_jwt',
  'private_key_jwt',
  'none',
];

/** @param providers - by the uniform spelling of their ids. */
export function toRegistrations(
  registrations: Iterable<RegistrationProperties>,
  providers: ReadonlyMap<string, ProviderProperties>,
): Record<string, ClientRegistrationOptions> {
  return Object.fromEntries([...registrations].map((each) => [each.id, toRegistration(each, providers)]));
}

function toRegistration(
  properties: RegistrationProperties,
  providers: ReadonlyMap<string, ProviderProperties>,
): ClientRegistrationOptions {
  if (!/^\w[\w.-]*$/.test(properties.id) || ['__proto__', 'constructor', 'prototype'].includes(properties.id))
    properties.faultAtFirstKey('This id cannot name a registration. Choose another, of letters, digits, "-" and "_".');
  if (!properties.has('client-id')) properties.fault('client-id', 'It is required.');
  const scope = properties.list('scope', { mayBeEmpty: true });

  // What is at fault is missing here, and the result is then never returned.
  return {
    ...defaultsOf(properties, providers)!,
    ...withoutUndefined({
      clientId: properties.text('client-id')!,
      clientSecret: properties.text('client-secret', { mayBeEmpty: true }) || undefined,
      clientAuthenticationMethod: methodOf(properties),
      authorizationGrantType: properties.text('authorization-grant-type'),
      redirectUri: properties.text('redirect-uri'),
      scope: scope?.length ? scope : undefined,
      clientName: properties.text('client-name'),
    }),
  };
}

/** Boot's order: an issuer, or else a common provider with the user's changes, or else the user's URLs alone. */
function defaultsOf(
  registration: RegistrationProperties,
  providers: ReadonlyMap<string, ProviderProperties>,
): Defaults | undefined {
  const id = registration.has('provider') ? registration.text('provider') : registration.id;
  if (id === undefined) return undefined;
  const common = COMMON_PROVIDERS.find((name) => name === uniform(id));
  const properties = providers.get(uniform(id));
  if (!properties) {
    if (common) return { provider: common };
    const known = [...[...providers.values()].map((each) => each.id), ...COMMON_PROVIDERS];
    const remedy = 'Give its issuer-uri, or its URLs, under spring.security.oauth2.client.provider.';
    return registration.fault('provider', `There is no provider ${quote(id)}. ${remedy} ${didYouMean(id, known)}`);
  }

  const details = toProviderDetails(properties);
  const preset = common ? NAMED_PROVIDERS[common] : uniform(id) === 'okta' ? OKTA : undefined;
  if (!preset || details.issuerUri) return { provider: details };
  return { ...preset, provider: { ...presetDetailsFor(preset.provider, details), ...details } };
}

/** Another server, such as GitHub Enterprise, has other users. They must not pass for those of the preset's issuer. */
function presetDetailsFor(preset: ProviderDetails, { authorizationUri }: ProviderDetails): ProviderDetails {
  if (!authorizationUri || !preset.issuerUri) return preset;
  if (authorizationUri.startsWith(`${new URL(preset.issuerUri).origin}/`)) return preset;
  return withoutUndefined({ ...preset, issuerUri: undefined, additionalIssuers: undefined });
}

function toProviderDetails(properties: ProviderProperties): ProviderDetails {
  if ((properties.text('user-info-authentication-method')?.toLowerCase() ?? 'header') !== 'header') {
    const remedy = 'For a provider that needs it elsewhere, list this key in "ignore" and give a userService.';
    properties.fault('user-info-authentication-method', `The token goes to UserInfo in a header. ${remedy}`);
  }
  return withoutUndefined({
    issuerUri: properties.text('issuer-uri'),
    authorizationUri: properties.text('authorization-uri'),
    tokenUri: properties.text('token-uri'),
    jwkSetUri: properties.text('jwk-set-uri'),
    userInfoUri: properties.text('user-info-uri'),
    userNameAttribute: properties.text('user-name-attribute'),
  });
}

function methodOf(properties: RegistrationProperties): ClientAuthenticationMethod | undefined {
  const given = properties.text('client-authentication-method')?.toLowerCase();
  if (given === undefined) return undefined;
  // Spring Security 5 said "basic" and "post".
  const method = METHODS.find((each) => each === given || each === `client_secret_${given}`);
  return method ?? properties.fault('client-authentication-method', `It must be one of ${METHODS.join(', ')}.`);
}
