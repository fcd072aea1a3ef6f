import {
  authoritiesEntries,
  findTransportFault,
  isJsonObject,
  jwtDecoderEntries,
  PUBLIC_KEY_ALGORITHMS,
  readKey,
} from 'nest-security/oauth2-core';
import {
  didYouMean,
  option,
  type OptionSchema,
  type ReportFault,
  SecurityConfigurationError,
} from 'nest-security/security-core';
import { RESERVED_PARAMETERS } from '../browser/authorization-request.js';
import { redirectUriSchema } from '../browser/redirect-uri.js';
import { grantEntries, parametersSchema } from '../grants/grant-options.js';
import type {
  ClientAssertionOptions,
  ClientAuthenticationMethod,
  ClientRegistrationOptions,
  ProviderDetails,
} from './client-registration.js';
import { type ClientPreset, NAMED_PROVIDERS, withNamedProvider } from './named-providers.js';

const SECRET_METHODS = ['client_secret_basic', 'client_secret_post', 'client_secret_jwt'];

/** RFC 6749 §3.3. */
export const scopeSchema: OptionSchema = option.refined<string>(option.text, (scope) =>
  /^[\x21\x23-\x5b\x5d-\x7e]+$/.test(scope)
    ? undefined
    : 'A scope has no space, quote or backslash. Give each as an entry of its own.',
);

export function authenticationMethodOf(options: ClientRegistrationOptions): ClientAuthenticationMethod {
  if (options.clientAuthenticationMethod) return options.clientAuthenticationMethod;
  if (options.clientAssertion?.privateKey) return 'private_key_jwt';
  return options.clientSecret ? 'client_secret_basic' : 'none';
}

export function registrationSchema(allowInsecureHttp: boolean): OptionSchema {
  const providerName = option.oneOf(Object.keys(NAMED_PROVIDERS));
  const providerDetails = providerSchema(allowInsecureHttp);
  const claims = option.accepting('an object', isJsonObject);
  const clientAssertion = option.object<ClientAssertionOptions>(
    {
      privateKey: option.key,
      kid: option.identifier,
      algorithm: option.oneOf(PUBLIC_KEY_ALGORITHMS),
      headers: claims,
      claims,
    },
    { check: checkKey },
  );
  return option.object<ClientRegistrationOptions>(
    {
      ...grantEntries,
      provider: option.byForm((value) => (typeof value === 'string' ? providerName : providerDetails)),
      clientId: option.identifier,
      clientSecret: option.or(secretSchema, (value) => typeof value === 'function'),
      clientAuthenticationMethod: option.oneOf([...SECRET_METHODS, 'private_key_jwt', 'none']),
      encodeBasicCredentials: option.flag,
      clientAssertion,
      authorizationGrantType: option.identifier,
      scope: option.list(scopeSchema, { mayBeEmpty: true }),
      audience: option.oneOrList(option.identifier),
      resource: option.oneOrList(option.identifier),
      redirectUri: redirectUriSchema,
      clientName: option.text,
      authorizationParameters: option.refined<object>(parametersSchema, (parameters) => {
        const reserved = RESERVED_PARAMETERS.find((name) => Object.hasOwn(parameters, name));
        return reserved && `${reserved} is set for each request, and cannot be replaced. Leave it out.`;
      }),
      pushedAuthorizationRequests: option.flag,
      responseMode: option.oneOf(['query', 'form_post']),
      dpop: option.flag,
      authorities: authoritiesEntries.authorities,
      loadUserInfo: option.flag,
      loginTokensPer: option.oneOf(['session', 'user']),
    },
    {
      required: ['provider', 'clientId'],
      check(given, fault) {
        const options = withNamedProvider(given);
        checkAuthentication(options, fault);
        checkProvider(options, fault, allowInsecureHttp);
      },
    },
  );
}

/** Why no provider would serve this grant, if none would. */
export function findGrantFault(grantType: string, known: readonly string[]): string | undefined {
  if (known.includes(grantType)) return undefined;
  return `No provider serves "${grantType}". List one in authorizedClientProviders, or correct it. ${didYouMean(grantType, known)}`;
}

const secretSchema = option.refined<string>(option.text, (secret) =>
  secret === secret.trim() ? undefined : 'It starts or ends with white space or a byte-order mark. Trim it.',
);

function providerSchema(allowInsecureHttp: boolean): OptionSchema {
  const url = option.refined<string>(option.url, (value) => findTransportFault(value, allowInsecureHttp));
  const { additionalIssuers, allowedTenants, jwsAlgorithms, clockSkewSeconds } = jwtDecoderEntries(allowInsecureHttp);
  return option.object<ProviderDetails>({
    additionalIssuers,
    allowedTenants,
    jwsAlgorithms: option.refined<string[]>(jwsAlgorithms, (algorithms) =>
      new Set(algorithms.map((each) => each.startsWith('HS'))).size > 1
        ? 'List HMAC or public-key ones, not both.'
        : undefined,
    ),
    clockSkewSeconds,
    endSessionUri: url,
    postLogoutRedirectParameter: option.identifier,
    issuerUri: option.identifier,
    discoveryUri: url,
    authorizationUri: url,
    tokenUri: url,
    userInfoUri: url,
    userNameAttribute: option.text,
    jwkSetUri: url,
    revocationUri: url,
    pushedAuthorizationRequestUri: url,
    scopeDelimiter: option.text,
    bearerTokenTypes: option.list(option.identifier),
  });
}

function checkKey({ privateKey, algorithm }: ClientAssertionOptions, fault: ReportFault): void {
  try {
    if (privateKey) readKey({ privateKey, algorithm }, '');
  } catch (error) {
    if (!(error instanceof SecurityConfigurationError)) throw error;
    fault(error.faults[0]!.message, 'privateKey');
  }
}

function checkAuthentication(options: ClientRegistrationOptions, fault: ReportFault): void {
  const { clientSecret, clientAssertion, authorizationGrantType } = options;
  const method = authenticationMethodOf(options);
  if (SECRET_METHODS.includes(method) !== Boolean(clientSecret))
    fault(clientSecret ? `${method} does not use it. Leave it out.` : `${method} needs it.`, 'clientSecret');
  if (method === 'private_key_jwt' && !clientAssertion?.privateKey)
    fault('private_key_jwt needs clientAssertion.privateKey.', 'clientAssertion');
  if (method !== 'private_key_jwt' && (clientAssertion?.privateKey ?? clientAssertion?.algorithm))
    fault(`${method} uses no privateKey or algorithm. Leave them out.`, 'clientAssertion');
  if (authorizationGrantType === 'client_credentials' && method === 'none' && !options.clientAuthenticationMethod)
    fault('client_credentials needs it, or a clientAssertion.privateKey.', 'clientSecret');
}

function checkProvider(options: ClientPreset, fault: ReportFault, allowInsecureHttp: boolean): void {
  const { provider, authorizationGrantType = 'authorization_code', pushedAuthorizationRequests } = options;
  if (provider.discoveryUri) return;
  const needed: (keyof ProviderDetails)[] = ['tokenUri'];
  if (authorizationGrantType === 'authorization_code') needed.push('authorizationUri');
  if (pushedAuthorizationRequests) needed.push('pushedAuthorizationRequestUri');
  const missing = needed.filter((name) => !provider[name]);
  if (missing.length === 0) return;
  if (!provider.issuerUri) return fault(`Give issuerUri, or ${missing.join(' and ')}.`, 'provider');
  const transportFault = findTransportFault(provider.issuerUri, allowInsecureHttp);
  if (transportFault) fault(`issuerUri: ${transportFault}`, 'provider');
}
