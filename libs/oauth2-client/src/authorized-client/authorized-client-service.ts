import { Injectable } from '@nestjs/common';
import { ClientSettings } from '../client-settings.js';
import type { ClientRegistration } from '../registration/client-registration.js';
import type { OAuth2AccessTokenResponse } from '../token/access-token-response.js';
import { ProviderClient } from '../token/provider-client.js';
import type { OAuth2AuthorizeRequest } from './authorize-request.js';
import type { OAuth2AuthorizedClient } from './authorized-client.js';
import { ClientAuthorizationException } from './client-exceptions.js';
import { toAuthorizedClient } from './client-slots.js';
import { DefaultAuthorizedClientManager } from './default-manager.js';
import { type StoredClient, toStored } from './stored-client.js';

/**
 * The stored clients, under the same keys as the manager's. Inject it anywhere. To keep them elsewhere, replace `store`.
 */
export abstract class OAuth2AuthorizedClientService {
  /** As it is stored, and so perhaps expired. It tells whether a user has linked an account. */
  abstract loadAuthorizedClient(request: OAuth2AuthorizeRequest): Promise<OAuth2AuthorizedClient | undefined>;

  /** Stores tokens that you got some other way. */
  abstract saveAuthorizedClient(
    request: OAuth2AuthorizeRequest,
    tokens: OAuth2AccessTokenResponse,
  ): Promise<OAuth2AuthorizedClient>;

  /** Forgets the tokens, which stay valid at the provider. @returns whether there were any. */
  abstract removeAuthorizedClient(request: OAuth2AuthorizeRequest): Promise<boolean>;

  /**
   * Revokes the tokens at the provider (RFC 7009), and forgets them. @returns whether there were any.
   * @throws {@link ClientAuthorizationException}, and keeps them so that you can try again.
   */
  abstract revokeAuthorizedClient(request: OAuth2AuthorizeRequest): Promise<boolean>;
}

/** @internal */
@Injectable()
export class StoreAuthorizedClientService extends OAuth2AuthorizedClientService {
  constructor(
    private readonly manager: DefaultAuthorizedClientManager,
    private readonly client: ProviderClient,
    private readonly settings: ClientSettings,
  ) {
    super();
  }

  async loadAuthorizedClient(request: OAuth2AuthorizeRequest): Promise<OAuth2AuthorizedClient | undefined> {
    const slot = await this.manager.slotFor(request);
    const stored = await slot.get();
    return stored && toAuthorizedClient(slot, stored);
  }

  async saveAuthorizedClient(request: OAuth2AuthorizeRequest, tokens: OAuth2AccessTokenResponse) {
    const slot = await this.manager.slotFor(request);
    const { clientRegistration: registration } = slot.context;
    const { authorizationGrantType: grantType } = registration;
    if (grantType === 'authorization_code' && !slot.owner.user && !slot.owner.session)
      throw new TypeError("A user's tokens need a principal, or every anonymous caller would get them.");
    const assumedLifetimeSeconds = this.settings.settingOf(registration, grantType, 'assumedLifetimeSeconds');
    const stored = toStored(tokens, slot.context, { askedAt: Date.now(), assumedLifetimeSeconds, dpopKey: undefined });
    await slot.withLock(() => slot.set(stored));
    return toAuthorizedClient(slot, stored);
  }

  async removeAuthorizedClient(request: OAuth2AuthorizeRequest): Promise<boolean> {
    const slot = await this.manager.slotFor(request);
    return (await slot.withLock(() => slot.take())) !== undefined;
  }

  async revokeAuthorizedClient(request: OAuth2AuthorizeRequest): Promise<boolean> {
    const slot = await this.manager.slotFor(request);
    return slot.withLock(async () => {
      const stored = await slot.get();
      if (!stored) return false;
      await this.revoke(slot.context.clientRegistration, stored);
      await slot.take();
      return true;
    });
  }

  async revoke(clientRegistration: ClientRegistration, { accessToken, refreshToken }: StoredClient) {
    const unless =
      (...harmless: string[]) =>
      (error: unknown) => {
        if (!(error instanceof ClientAuthorizationException) || !harmless.includes(error.code)) throw error;
      };
    // Some providers call a token that is already dead invalid. Many cannot revoke a JWT, which then simply runs out.
    if (refreshToken)
      await this.client.revoke(clientRegistration, refreshToken, 'refresh_token').catch(unless('invalid_token'));
    await this.client
      .revoke(clientRegistration, accessToken, 'access_token')
      .catch(unless('invalid_token', 'unsupported_token_type'));
  }
}
