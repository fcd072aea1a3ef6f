import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { type Authentication, SecurityEnvironment, SecurityException } from 'nest-security/security-core';
import { ClientSettings } from '../client-settings.js';
import { presentedToken, withGrantInputs } from '../grants/grant-inputs.js';
import { AuthorizationGrantType, type ExchangeToken } from '../grants/grant-options.js';
import { ClientRegistrations } from '../registration/client-registrations.js';
import { ProviderEndpoints } from '../registration/provider-endpoints.js';
import { checkAttributes, type OAuth2AuthorizeRequest, principalOf } from './authorize-request.js';
import { OAuth2AuthorizedClientManager } from './authorized-client-manager.js';
import type { OAuth2AuthorizedClient } from './authorized-client.js';
import { type ClientAuthorizationException, ClientAuthorizationRequiredException } from './client-exceptions.js';
import { ClientRenewal } from './client-renewal.js';
import { type ClientSlot, ClientSlots, loginRegistrationOf, originOf, toAuthorizedClient } from './client-slots.js';
import { FailureReports } from './failure-reports.js';
import { isValid, type StoredClient } from './stored-client.js';

// After a failed renewal, a token that is still valid serves this long before the next try.
const REST_MS = 5000;

const unfilled = new WeakMap<object, ClientSlot>();

/** The client for lack of which this was thrown, if it came from the manager. */
export function slotWantedBy(exception: ClientAuthorizationRequiredException): ClientSlot | undefined {
  return unfilled.get(exception);
}

@Injectable()
export class DefaultAuthorizedClientManager extends OAuth2AuthorizedClientManager {
  private readonly restingUntil = new LRUCache<string, number>({ max: 1000 });

  constructor(
    private readonly registrations: ClientRegistrations,
    private readonly endpoints: ProviderEndpoints,
    private readonly slots: ClientSlots,
    private readonly renewal: ClientRenewal,
    private readonly failures: FailureReports,
    private readonly settings: ClientSettings,
    private readonly environment: SecurityEnvironment,
  ) {
    super();
  }

  async authorize(request: OAuth2AuthorizeRequest): Promise<OAuth2AuthorizedClient> {
    return this.clientIn(await this.slotFor(request));
  }

  async reauthorize(client: OAuth2AuthorizedClient): Promise<OAuth2AuthorizedClient> {
    const slot = originOf(client)?.slot;
    return slot ? this.clientIn(slot) : client;
  }

  async reportFailure(client: OAuth2AuthorizedClient, exception: ClientAuthorizationException): Promise<void> {
    const slot = originOf(client)?.slot;
    if (slot && exception.code === 'invalid_token') {
      await slot.withLock(async () => {
        const stored = await slot.get();
        if (stored?.accessToken !== client.accessToken.tokenValue) return;
        await (stored.refreshToken ? slot.set({ ...stored, issuedAt: 0, expiresAt: 0 }) : slot.take());
      });
    }
    this.failures.report(
      exception,
      slot?.context ?? { clientRegistration: client.clientRegistration, principal: undefined },
    );
  }

  async slotFor({
    clientRegistrationId,
    principal: given,
    attributes = {},
  }: OAuth2AuthorizeRequest): Promise<ClientSlot> {
    if (typeof clientRegistrationId !== 'string') throw new TypeError('clientRegistrationId must be a string.');
    let caller = principalOf(given);
    const clientRegistration = await this.registrations.require(clientRegistrationId);
    if (typeof given === 'string' && clientRegistration.loginTokensPer === 'user')
      caller = principalOf({ name: given, issuer: await this.endpoints.identity(clientRegistration) });
    const { authorizationGrantType: grantType } = clientRegistration;
    const principal = grantType === AuthorizationGrantType.CLIENT_CREDENTIALS ? undefined : caller;

    const inputs = await withGrantInputs(
      { clientRegistration, principal, attributes: checkAttributes(attributes) },
      (key) => this.settings.settingOf(clientRegistration, grantType, key),
      () => this.tokenOf(principal, clientRegistrationId),
    );
    const context = { clientRegistration, principal, attributes: inputs };
    return this.slots.slotOf(context, this.slots.ownerOf(clientRegistration, principal));
  }

  /** The bearer token of an API's caller, or the access token of a user's login. */
  private async tokenOf(principal: Authentication | undefined, forId: string): Promise<ExchangeToken | undefined> {
    const clientRegistrationId = loginRegistrationOf(principal);
    if (clientRegistrationId === undefined || clientRegistrationId === forId) return presentedToken(principal);
    return { token: (await this.authorize({ clientRegistrationId, principal })).accessToken.tokenValue };
  }

  private async clientIn(slot: ClientSlot): Promise<OAuth2AuthorizedClient> {
    const stored = await slot.get();
    if (stored && (!this.renewal.isDue(slot, stored) || this.isResting(slot, stored)))
      return toAuthorizedClient(slot, stored);

    try {
      return toAuthorizedClient(slot, await this.renewal.renew(slot));
    } catch (error) {
      if (error instanceof ClientAuthorizationRequiredException && !unfilled.has(error)) unfilled.set(error, slot);
      if (!stored || !leavesTokenGood(error)) throw error;
      // It may have been revoked while we waited.
      const current = await slot.get().catch(() => stored);
      if (!current || !isValid(current)) throw error;
      this.restingUntil.set(slot.key, Date.now() + REST_MS);
      if (error.getStatus() === 503)
        this.environment.log.warn(error.code, `${error.message} The stored token serves until it expires.`);
      return toAuthorizedClient(slot, current);
    }
  }

  private isResting({ key }: ClientSlot, stored: StoredClient): boolean {
    return isValid(stored) && Date.now() < (this.restingUntil.get(key) ?? 0);
  }
}

/** An outage, or the mere lack of a refresh token. */
function leavesTokenGood(error: unknown): error is SecurityException {
  return (
    error instanceof SecurityException && (error.getStatus() === 503 || error.code === 'client_authorization_required')
  );
}
