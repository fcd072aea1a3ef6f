import { Injectable } from '@nestjs/common';
import { asClientFailure } from '../authorized-client/client-exceptions.js';
import { ClientSettings } from '../client-settings.js';
import {
  applyParameters,
  type OAuth2GrantContext,
  type OAuth2Parameters,
  targetOf,
  valueOf,
} from '../grants/grant-options.js';
import { ProviderEndpoints } from '../registration/provider-endpoints.js';
import type { OAuth2AccessTokenResponse, OAuth2GrantRequest } from './access-token-response.js';
import type { DpopKey } from './dpop.js';
import { ProviderClient, secretsIn } from './provider-client.js';

/** Puts a token request together from its grant and the settings, and has it sent. */
@Injectable()
export class TokenRequests {
  constructor(
    private readonly settings: ClientSettings,
    private readonly endpoints: ProviderEndpoints,
    private readonly client: ProviderClient,
  ) {}

  /** The configured parameters, in the order in which they apply. */
  configured(context: OAuth2GrantContext, grantType: string): Promise<(OAuth2Parameters | undefined)[]> {
    const layers = this.settings.layersOf(context.clientRegistration, grantType);
    return Promise.all(layers.map(async ({ tokenParameters }) => valueOf(tokenParameters, { ...context, grantType })));
  }

  /** @throws {@link ClientAuthorizationException} */
  async send(
    context: OAuth2GrantContext,
    grantType: string,
    own: OAuth2Parameters | undefined,
    dpopKey: DpopKey | undefined,
  ): Promise<OAuth2AccessTokenResponse> {
    const { settings } = this;
    const { clientRegistration: registration } = context;
    const parameters = new URLSearchParams({ grant_type: grantType });
    try {
      for (const each of [targetOf(context), own, ...(await this.configured(context, grantType))])
        applyParameters(parameters, each);
      // A registration's own name for its grant is not meant for the refresh.
      if (grantType === 'refresh_token') parameters.set('grant_type', grantType);
      const headers: Record<string, string> = {};
      for (const { tokenHeaders } of settings.layersOf(registration, grantType)) {
        for (const [name, value] of Object.entries((await valueOf(tokenHeaders, { ...context, grantType })) ?? {}))
          headers[name.toLowerCase()] = value;
      }
      const tokenUri = await this.endpoints.require(registration, 'tokenUri');
      const request = { ...context, grantType, tokenUri, parameters, headers };

      const converter = settings.settingOf(registration, grantType, 'tokenResponseConverter');
      const standard = (each: OAuth2GrantRequest) =>
        this.client.token(each, {
          dpopKey,
          convert: converter && ((reply) => converter(reply, { ...context, grantType })),
        });
      const named = settings.settingOf(registration, grantType, 'accessTokenResponseClient');
      const responseClient = await settings.responseClient(named, `registrations.${registration.registrationId}`);
      return await (responseClient ? responseClient.getTokenResponse(request, standard) : standard(request));
    } catch (error) {
      throw asClientFailure(registration.registrationId, error, secretsIn(parameters));
    }
  }
}
