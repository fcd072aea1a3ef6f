import {
  type Component,
  componentOption,
  hasMethod,
  isPlainObject,
  option,
  type OptionSchema,
} from 'nest-security/security-core';
import { endpointPathSchema } from 'nest-security/security-web';
import type { OAuth2AuthorizationFailureHandler } from './authorized-client/client-exceptions.js';
import type {
  AuthorizationRequestCustomizer,
  AuthorizationRequestRepository,
} from './browser/authorization-request.js';
import { redirectUriSchema } from './browser/redirect-uri.js';
import type { OAuth2AuthorizedClientProvider } from './grants/authorized-client-provider.js';
import { grantEntries, type GrantOptions } from './grants/grant-options.js';
import type { ClientRegistrationOptions, ClientRegistrationRepository } from './registration/client-registration.js';
import { registrationSchema } from './registration/registration-schema.js';

/** The application as an OAuth2 client. */
export interface OAuth2ClientOptions {
  /** By registration id. */
  readonly registrations?:
    Readonly<Record<string, ClientRegistrationOptions>> | Component<ClientRegistrationRepository>;
  /** By grant type: what holds for every registration. A registration's own settings come on top. */
  readonly grants?: Readonly<Record<string, GrantOptions>>;
  /** Extension grants, and replacements of built-in ones. The other built-in ones stay. */
  readonly authorizedClientProviders?: readonly Component<OAuth2AuthorizedClientProvider>[];
  /** Is told when a client gets no token, or its token is refused. */
  readonly authorizationFailureHandler?:
    Component<OAuth2AuthorizationFailureHandler> | OAuth2AuthorizationFailureHandler['onAuthorizationFailure'];
  /**
   * Where a browser starts its trip to a provider.
   * @defaultValue `'/oauth2/authorization/{registrationId}'`
   */
  readonly authorizationPath?: string;
  /**
   * Where it comes back, unless its registration says otherwise. The application serves this path.
   * @defaultValue `'{baseUrl}/{action}/oauth2/code/{registrationId}'`
   */
  readonly redirectUri?: string;
  /** Changes the request that a browser takes to a provider. */
  readonly authorizationRequestCustomizer?:
    Component<AuthorizationRequestCustomizer> | AuthorizationRequestCustomizer['customize'];
  /** Keeps that request until the browser is back, in place of the store. */
  readonly authorizationRequestRepository?: Component<AuthorizationRequestRepository>;
  /**
   * How long a user's refresh token is kept after its last use. The user must then authorize again.
   * @defaultValue 31536000, a year
   */
  readonly refreshTokenRetentionSeconds?: number;
}

export function isRegistrationList(value: unknown): value is Readonly<Record<string, ClientRegistrationOptions>> {
  return isPlainObject(value) && !hasMethod(value, 'findByRegistrationId');
}

/** @internal */
export function oauth2ClientSchema(allowInsecureHttp: boolean): OptionSchema {
  const list = option.refined<object>(option.record(registrationSchema(allowInsecureHttp)), (registrations) => {
    const id = Object.keys(registrations).find((each) => !/^\w[\w.-]*$/.test(each));
    return id === undefined ? undefined : `"${id}" goes into URLs: use only letters, digits, ".", "-" and "_".`;
  });
  const repository = componentOption('an object of registrations, or a ClientRegistrationRepository', [
    'findByRegistrationId',
  ]);
  return option.object<OAuth2ClientOptions>({
    registrations: option.byForm((value) => (isRegistrationList(value) ? list : repository)),
    grants: option.record(option.object<GrantOptions>(grantEntries)),
    authorizedClientProviders: option.list(componentOption('an OAuth2AuthorizedClientProvider', ['authorize']), {
      mayBeEmpty: true,
    }),
    authorizationFailureHandler: componentOption('an OAuth2AuthorizationFailureHandler', ['onAuthorizationFailure'], {
      orFunction: true,
    }),
    authorizationPath: option.refined<string>(endpointPathSchema, (path) =>
      path.match(/\{\w+\}/g)?.join() === '{registrationId}'
        ? undefined
        : 'It needs {registrationId}, and no other variable.',
    ),
    redirectUri: redirectUriSchema,
    authorizationRequestCustomizer: componentOption('an AuthorizationRequestCustomizer', ['customize'], {
      orFunction: true,
    }),
    authorizationRequestRepository: componentOption('an AuthorizationRequestRepository', ['saveAuthorizationRequest']),
    refreshTokenRetentionSeconds: option.number({ min: 1, max: 100 * 365 * 86_400 }),
  });
}
