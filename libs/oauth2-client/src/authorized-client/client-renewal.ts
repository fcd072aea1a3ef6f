import { setTimeout as pause } from 'node:timers/promises';
import { HttpException, Injectable } from '@nestjs/common';
import { ClientSettings } from '../client-settings.js';
import { presentedToken } from '../grants/grant-inputs.js';
import { AuthorizationGrantType, type OAuth2GrantContext, type OAuth2Parameters } from '../grants/grant-options.js';
import type { OAuth2AccessTokenResponse } from '../token/access-token-response.js';
import { newDpopKey } from '../token/dpop.js';
import { TokenRequests } from '../token/token-requests.js';
import { textsIn } from './authorize-request.js';
import {
  asClientFailure,
  ClientAuthorizationException,
  ClientAuthorizationRequiredException,
} from './client-exceptions.js';
import { type ClientSlot, toAuthorizedClient } from './client-slots.js';
import { FailureReports } from './failure-reports.js';
import { RefreshJournal } from './refresh-journal.js';
import { isDue, type StoredClient, toStored } from './stored-client.js';

const { AUTHORIZATION_CODE, REFRESH_TOKEN } = AuthorizationGrantType;

// The standard's word for a dead refresh token, then those of providers that have their own.
const DEAD_GRANT = [
  'invalid_grant',
  'bad_refresh_token',
  'invalid_refresh_token',
  'interaction_required',
  'login_required',
  'consent_required',
];

// An instance whose refresh broke off gets 10 s to write what it got, before its spent token is tried again.
const [PATIENCE_TRIES, PATIENCE_MS] = [40, 250];

/** @internal */
export interface Granted {
  readonly stored: StoredClient;
  readonly response: OAuth2AccessTokenResponse;
}

type Grant = (
  requestToken: (parameters?: OAuth2Parameters) => Promise<OAuth2AccessTokenResponse>,
) => Promise<OAuth2AccessTokenResponse | undefined>;

/**
 * Gets new tokens: one renewal of a client at a time, across all instances. Lock, read again, ask, write.
 * @internal
 */
@Injectable()
export class ClientRenewal {
  /** Called after each refresh, and outside the lock. */
  onRefresh: ((slot: ClientSlot, granted: Granted) => Promise<void>) | undefined;
  /** Callers in this process share one outcome, so that a failing provider is not asked once for each. */
  private readonly running = new Map<string, Promise<StoredClient>>();
  private readonly journal = new RefreshJournal();
  /** Each ends the wait for one grant. */
  private readonly waits = new Set<(reason: string) => void>();

  constructor(
    private readonly settings: ClientSettings,
    private readonly requests: TokenRequests,
    private readonly failures: FailureReports,
  ) {}

  /** Early too, since the application may close the store's client in its own hook. */
  onModuleDestroy(): Promise<void> {
    return this.journal.settle();
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.journal.close();
  }

  onApplicationShutdown(): void {
    for (const giveUp of this.waits) giveUp('The application is closing.');
  }

  isDue({ context: { clientRegistration: registration } }: ClientSlot, stored: StoredClient): boolean {
    const skewOf = (grantType: string) => this.settings.settingOf(registration, grantType, 'clockSkewSeconds');
    return isDue(
      stored,
      skewOf(registration.authorizationGrantType) ?? (stored.refreshToken ? skewOf(REFRESH_TOKEN) : undefined),
    );
  }

  renew(slot: ClientSlot): Promise<StoredClient> {
    let renewal = this.running.get(slot.key);
    if (!renewal) this.running.set(slot.key, (renewal = this.run(slot)));
    return renewal;
  }

  /** Runs a grant within the time limit, and makes of its response what would be stored. */
  async obtain(context: OAuth2GrantContext, grantType: string, grant: Grant, earlier?: StoredClient) {
    const { clientRegistration: registration } = context;
    const askedAt = Date.now();
    // A refresh token stays bound to its key.
    const dpopKey = earlier?.dpopKey ?? (registration.dpop ? await newDpopKey() : undefined);
    const response = await this.withinTime(
      registration.registrationId,
      grant((parameters) => this.requests.send(context, grantType, parameters, dpopKey)),
    );
    if (!response) return undefined;
    const lifeOf = (type: string) => this.settings.settingOf(registration, type, 'assumedLifetimeSeconds');
    const assumedLifetimeSeconds = lifeOf(grantType) ?? lifeOf(registration.authorizationGrantType);
    return { response, stored: toStored(response, context, { askedAt, assumedLifetimeSeconds, dpopKey, earlier }) };
  }

  /** Users' code that follows a renewal runs once it is over, so that it may ask for this client itself. */
  private async run(slot: ClientSlot): Promise<StoredClient> {
    const failures: ClientAuthorizationException[] = [];
    let outcome: { readonly stored: StoredClient; readonly refresh?: Granted } | undefined;
    try {
      await this.journal.flush(slot);
      for (let tries = 0; !outcome; tries++) {
        if (tries > 0) await pause(PATIENCE_MS);
        outcome = await slot.withLock(() => this.renewLocked(slot, failures, tries < PATIENCE_TRIES));
      }
    } finally {
      this.running.delete(slot.key);
      for (const failure of failures) this.failures.report(failure, slot.context);
    }
    if (outcome.refresh) await this.onRefresh?.(slot, outcome.refresh);
    return outcome.stored;
  }

  /** @returns `undefined` to be called again. */
  private async renewLocked(slot: ClientSlot, failures: ClientAuthorizationException[], isPatient: boolean) {
    const { registrationId, authorizationGrantType: grantType } = slot.context.clientRegistration;
    const stored = await slot.get();
    if (stored && !this.isDue(slot, stored)) return { stored };
    if (stored?.isRefreshing && isPatient) return undefined;

    let refusal: ClientAuthorizationException | undefined;
    try {
      const refresh = stored?.refreshToken
        ? await this.journal.track(() => this.ask(slot, REFRESH_TOKEN, stored, failures))
        : undefined;
      if (refresh) return { stored: refresh.stored, refresh };
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (grantType === AUTHORIZATION_CODE)
        throw isDeadGrant(error) ? new ClientAuthorizationRequiredException(registrationId, error.code) : error;
      refusal = error;
    }

    // A grant that needs no user is simply run again.
    const granted = await this.ask(slot, grantType, refusal ? undefined : stored, failures).catch((error: unknown) => {
      throw refusal && (error as { code?: unknown }).code === 'grant_input_missing' ? refusal : error;
    });
    if (granted) return { stored: granted.stored };
    const reason = `No provider of ${grantType} gave a token.`;
    throw refusal ?? new ClientAuthorizationException(registrationId, 'grant_input_missing', reason, { status: 500 });
  }

  /** Asks the providers of one grant, and brings the store up to date with what they say. */
  private async ask(
    slot: ClientSlot,
    grantType: string,
    stored: StoredClient | undefined,
    failures: ClientAuthorizationException[],
  ) {
    const { context } = slot;
    const providers = (await this.settings.components()).providers.filter((each) => each.grantType === grantType);
    const authorizedClient = stored && toAuthorizedClient(slot, stored);
    const grant: Grant = async (requestToken) => {
      for (const provider of providers) {
        const response = await provider.authorize({ ...context, authorizedClient, requestToken });
        if (response) return response;
      }
      return undefined;
    };

    const refreshed = grantType === REFRESH_TOKEN ? stored : undefined;
    let granted: Granted | undefined;
    if (refreshed) await this.journal.begin(slot, refreshed);
    try {
      granted = await this.obtain(context, grantType, grant, refreshed);
    } catch (thrown) {
      const { registrationId } = context.clientRegistration;
      const secrets = textsIn([
        context.attributes,
        stored?.accessToken,
        stored?.refreshToken,
        presentedToken(context.principal),
      ]);
      const error = thrown instanceof HttpException ? thrown : asClientFailure(registrationId, thrown, secrets);
      if (isDeadGrant(error)) await slot.take();
      else if (refreshed) await this.journal.cancel(slot, refreshed);
      if (error instanceof ClientAuthorizationException && !(error instanceof ClientAuthorizationRequiredException))
        failures.push(error);
      throw error;
    }
    if (!refreshed) await (granted && slot.set(granted.stored));
    else if (!granted) await this.journal.cancel(slot, refreshed);
    else
      await this.journal.commit(
        slot,
        refreshed,
        granted.stored,
        () => void this.onRefresh?.(slot, granted).catch(() => {}),
      );
    return granted;
  }

  /** Each call to a provider has its own limit. This one is for users' code, which must not hold the lock for ever. */
  private withinTime<T>(registrationId: string, work: Promise<T>): Promise<T> {
    const { renewalSeconds } = this.settings;
    return new Promise<T>((resolve, reject) => {
      const tidy = (): void => (clearTimeout(timer), void this.waits.delete(giveUp));
      const giveUp = (reason: string): void => {
        tidy();
        reject(new ClientAuthorizationException(registrationId, 'provider_unreachable', reason, { status: 503 }));
      };
      const tooLate = `No token came within ${renewalSeconds} s, which is three times providerHttp.timeoutSeconds.`;
      const timer = setTimeout(giveUp, renewalSeconds * 1000, tooLate).unref();
      this.waits.add(giveUp);
      void work.then(resolve, reject).finally(tidy);
    });
  }
}

function isRefusal(error: unknown): error is ClientAuthorizationException {
  return error instanceof ClientAuthorizationException && error.getStatus() === 502;
}

function isDeadGrant(error: unknown): boolean {
  return isRefusal(error) && DEAD_GRANT.includes(error.code);
}
