import { attempt, type Awaitable } from '../async/awaitable.js';
import { AuthenticationFailureEvent, AuthenticationSuccessEvent } from '../events/authentication-events.js';
import type { SecurityEvents } from '../events/security-events.js';
import {
  AccountStatusException,
  AuthenticationException,
  AuthenticationServiceException,
  InternalAuthenticationServiceException,
  ProviderNotFoundException,
} from './authentication-exceptions.js';
import { AuthenticationManager } from './authentication-manager.js';
import type { AuthenticationProvider } from './authentication-provider.js';
import { type Authentication, toAuthenticated } from './authentication.js';

type Failure = AuthenticationException | undefined;

/** Options of a {@link ProviderManager}. */
export interface ProviderManagerOptions {
  /** Asked when no provider gives a result. */
  readonly parent?: AuthenticationManager;
  /**
   * Drops the credentials from the result.
   * @defaultValue true
   */
  readonly eraseCredentials?: boolean;
  /** Where success and failure are published, once for each attempt. */
  readonly events?: SecurityEvents;
}

/**
 * Asks its providers in order, then its parent, until one gives a result.
 * An account's status, an internal failure or an unknown error ends the search at once.
 */
export class ProviderManager extends AuthenticationManager {
  private readonly providers: readonly AuthenticationProvider[];

  constructor(
    providers: readonly AuthenticationProvider[],
    private readonly options: ProviderManagerOptions = {},
  ) {
    super();
    this.providers = [...providers];
  }

  async authenticate(token: Authentication): Promise<Authentication> {
    return this.decide(token);
  }

  private decide(token: Authentication): Awaitable<Authentication> {
    const { events, eraseCredentials = true } = this.options;
    return attempt(
      () => this.askProviders(token, 0, undefined),
      (result) => {
        if (result.details === undefined && token.details !== undefined)
          result = result.with({ details: token.details });
        if (eraseCredentials && result.credentials !== undefined) result = result.with({ credentials: undefined });
        events?.publish(new AuthenticationSuccessEvent(result));
        return result;
      },
      (error) => {
        if (error instanceof AuthenticationException) events?.publish(new AuthenticationFailureEvent(token, error));
        throw error;
      },
    );
  }

  private askProviders(token: Authentication, index: number, failure: Failure): Awaitable<Authentication> {
    while (index < this.providers.length && !this.providers[index]!.supports(token)) index++;
    const provider = this.providers[index];
    if (!provider) return this.lastResort(token, failure);
    return attempt(
      () => provider.authenticate(token),
      (result) =>
        result === undefined || result === null
          ? this.askProviders(token, index + 1, failure)
          : toAuthenticated(result, provider.constructor.name),
      (error) => this.askProviders(token, index + 1, remember(failure, error)),
    );
  }

  private async lastResort(token: Authentication, failure: Failure): Promise<Authentication> {
    if (this.options.parent) {
      try {
        return await this.askParent(this.options.parent, token);
      } catch (error) {
        if (!(error instanceof ProviderNotFoundException)) failure = remember(failure, error);
      }
    }
    throw (
      failure ??
      new ProviderNotFoundException(undefined, {
        detail: `No provider gave a result for ${token.constructor.name}. Add one to authenticationProviders.`,
      })
    );
  }

  private async askParent(parent: AuthenticationManager, token: Authentication): Promise<Authentication> {
    // A parent that publishes where we do stays silent, so that each attempt is reported once.
    if (parent instanceof ProviderManager && parent.options.events && parent.options.events === this.options.events) {
      return new ProviderManager(parent.providers, { ...parent.options, events: undefined }).authenticate(token);
    }
    return toAuthenticated(await parent.authenticate(token), parent.constructor.name);
  }
}

/**
 * As `manager.authenticate(token)`, but with no promise unless a provider gives one.
 * @internal
 */
export function authenticateSoon(manager: AuthenticationManager, token: Authentication): Awaitable<Authentication> {
  return manager.constructor === ProviderManager
    ? (manager as ProviderManager)['decide'](token)
    : manager.authenticate(token);
}

/** Throws an error that ends the search; otherwise gives the failure to report if nobody succeeds. */
function remember(earlier: Failure, error: unknown): AuthenticationException {
  if (
    !(error instanceof AuthenticationException) ||
    error instanceof AccountStatusException ||
    error instanceof InternalAuthenticationServiceException
  ) {
    throw error;
  }
  // The provider that was out of reach might have accepted these credentials, so its outage is never told as 401.
  const reported = earlier instanceof AuthenticationServiceException ? earlier : error;
  if ([earlier, error].some((each) => each && each.getStatus() < 500)) withRefusal.add(reported);
  return reported;
}

const withRefusal = new WeakSet<object>();

/**
 * Whether some provider refused the credentials, even if the outage of another is what is reported.
 * @internal
 */
export function includesRefusal(error: unknown): boolean {
  return withRefusal.has(error as object);
}
