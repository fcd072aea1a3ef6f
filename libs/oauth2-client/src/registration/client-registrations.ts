import { Injectable } from '@nestjs/common';
import {
  checkOptions,
  configurationError,
  describeError,
  didYouMean,
  type OptionSchema,
  quote,
  SecurityConfigurationError,
} from 'nest-security/security-core';
import { ClientAuthorizationException } from '../authorized-client/client-exceptions.js';
import { ClientSettings } from '../client-settings.js';
import type {
  ClientRegistration,
  ClientRegistrationOptions,
  ClientRegistrationRepository,
} from './client-registration.js';
import { withNamedProvider } from './named-providers.js';
import { authenticationMethodOf, findGrantFault, registrationSchema } from './registration-schema.js';

const PRINTED = [
  'registrationId',
  'clientId',
  'clientName',
  'clientAuthenticationMethod',
  'authorizationGrantType',
  'scope',
  'audience',
  'resource',
  'redirectUri',
  'provider',
];

/** @internal */
export const usesBrowser = ({ authorizationGrantType }: ClientRegistration): boolean =>
  authorizationGrantType === 'authorization_code';

const notFound = (id: string, status: number, hint = '') =>
  new ClientAuthorizationException(id, 'client_registration_not_found', `There is none. ${hint}`, { status });

/**
 * The application's registrations, from the options or from its repository.
 * @internal
 */
@Injectable()
export class ClientRegistrations {
  /** Those of the options. */
  readonly listed: ReadonlyMap<string, ClientRegistration>;
  private schema: OptionSchema | undefined;

  constructor(private readonly settings: ClientSettings) {
    this.listed = new Map(settings.listedRegistrations.map(([id, options]) => [id, this.complete(id, options)]));
  }

  async find(id: string): Promise<ClientRegistration | undefined> {
    const { repository } = await this.settings.components();
    return repository ? this.fromRepository(repository, id) : this.listed.get(id);
  }

  async require(id: string): Promise<ClientRegistration> {
    const registration = await this.find(id);
    if (registration) return registration;
    throw notFound(id, 500, this.listed.size > 0 ? didYouMean(id, [...this.listed.keys()]) : '');
  }

  /** For an id from a URL, to which a registration with another grant is as good as none. */
  async requireForBrowser(id: string): Promise<ClientRegistration> {
    const registration = await this.find(id);
    if (registration && usesBrowser(registration)) return registration;
    throw notFound(id, 404);
  }

  private async fromRepository(repository: ClientRegistrationRepository, id: string) {
    try {
      const options = await repository.findByRegistrationId(id);
      if (options === undefined || options === null) return undefined;

      const place = `findByRegistrationId(${quote(id)})`;
      checkOptions((this.schema ??= registrationSchema(this.settings.allowInsecureHttp)), options, place);
      const registration = this.complete(id, options);
      const fault = findGrantFault(registration.authorizationGrantType, (await this.settings.components()).grantTypes);
      if (fault) throw configurationError(`${place}.authorizationGrantType`, fault);
      return registration;
    } catch (error) {
      const code = error instanceof SecurityConfigurationError ? 'invalid' : 'unavailable';
      const reason = `The repository failed: ${describeError(error)}`;
      throw new ClientAuthorizationException(id, `client_registration_${code}`, reason, { status: 503 });
    }
  }

  private complete(registrationId: string, given: ClientRegistrationOptions): ClientRegistration {
    const options = withNamedProvider(given);
    const registration: ClientRegistration = {
      registrationId,
      clientName: registrationId,
      authorizationGrantType: 'authorization_code',
      redirectUri: this.settings.redirectUri,
      ...options,
      clientAuthenticationMethod: authenticationMethodOf(options),
      scope: Object.freeze([...(options.scope ?? [])]),
      provider: Object.freeze({ ...options.provider }),
    };
    for (const key of Object.keys(registration))
      Object.defineProperty(registration, key, { enumerable: PRINTED.includes(key) });
    return Object.freeze(registration);
  }
}
