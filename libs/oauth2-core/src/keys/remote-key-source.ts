import {
  AuthenticationServiceException,
  type Awaitable,
  describeError,
  type Limits,
  type OperatorLog,
  scopes,
  SecurityException,
} from 'nest-security/security-core';
import type { KeySet, KeySource } from './key-source.js';

const FIRST_RETRY_MS = 250;
const RENEW_AT = 0.8;

/** Keeps a provider's keys current, with one fetch at a time however many requests wait. */
export class RemoteKeySource implements KeySource {
  private set: KeySet | undefined;
  private loadedAt = 0;
  private loading: Promise<void> | undefined;
  /** Why the last fetch failed, if it did. */
  private failure: { readonly code: string; readonly reason: string } | undefined;
  private failuresInARow = 0;
  private retryAt = 0;
  private refetchAt = 0;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly fetchSet: () => Promise<KeySet>,
    private readonly limits: Limits,
    private readonly log: OperatorLog,
  ) {}

  /** Keeps trying until the first set has come. */
  start(): void {
    void this.load().then(() => {
      if (!this.set && !this.closed) this.timer = setTimeout(() => this.start(), this.retryAt - Date.now()).unref();
    });
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  current(): Awaitable<KeySet> {
    const age = this.ageSeconds;
    if (age < this.limits.keyCacheSeconds * RENEW_AT) return this.set!;

    const loading = this.load();
    // Wait for a provider that was well, so that a withdrawn key goes on time. Do not wait for one that is failing.
    const mayServe = age < this.limits.keyCacheSeconds || (this.failure !== undefined && this.isUsable);
    if (mayServe) return this.set!;
    return loading.then(() => {
      if (this.failure && !this.isUsable) throw this.unavailable();
      return this.set!;
    });
  }

  async newerThan(tried: KeySet): Promise<KeySet | undefined> {
    // Anyone can send an unknown `kid`, so such tokens share one fetch for each interval.
    if (this.set === tried && !this.loading && this.hasCome(this.refetchAt)) {
      this.refetchAt = Date.now() + this.limits.keyRefetchSeconds * 1000;
      void this.load();
    }
    await this.loading;
    if (this.set !== tried) return this.set;
    if (this.failure) throw this.unavailable();
    return undefined;
  }

  /** If the clock was set back, the keys count as just expired. */
  private get ageSeconds(): number {
    const age = (Date.now() - this.loadedAt) / 1000;
    return !this.set ? Infinity : age < 0 ? this.limits.keyCacheSeconds : age;
  }

  private get isUsable(): boolean {
    return this.ageSeconds < this.limits.keyCacheSeconds + this.limits.staleKeysSeconds;
  }

  /** No pause is longer than `keyRefetchSeconds`, so one that seems to be means that the clock was set back. */
  private hasCome(time: number): boolean {
    const now = Date.now();
    return now >= time || time > now + this.limits.keyRefetchSeconds * 1000;
  }

  /** Never rejects. After a failure it does nothing until the pause is over. */
  private load(): Promise<void> {
    if (!this.loading && (!this.failure || this.hasCome(this.retryAt))) {
      // Outside the scope of the request that happened to come first, since the fetch and its socket serve all.
      this.loading = scopes.run({ authentication: undefined, environment: undefined }, this.fetchSet).then(
        (set) => this.succeeded(set),
        (error: unknown) => this.failed(error),
      );
    }
    return this.loading ?? Promise.resolve();
  }

  private succeeded(set: KeySet): void {
    this.loading = undefined;
    this.set = set;
    this.loadedAt = Date.now();
    this.failure = undefined;
    this.failuresInARow = 0;
  }

  private failed(error: unknown): void {
    const failure = {
      code: error instanceof SecurityException ? error.code : 'provider_unreachable',
      reason: describeError(error),
    };
    if (failure.reason !== this.failure?.reason && !this.closed) {
      const outlook = this.isUsable ? 'The last good keys serve for now.' : 'Tokens get 503 until it works.';
      this.log.warn(failure.code, `The provider's keys could not be fetched. ${outlook} ${failure.reason}`);
    }
    this.loading = undefined;
    this.failure = failure;
    this.retryAt =
      Date.now() + Math.min(FIRST_RETRY_MS * 2 ** this.failuresInARow++, this.limits.keyRefetchSeconds * 1000);
  }

  private unavailable(): AuthenticationServiceException {
    return new AuthenticationServiceException(this.failure!.reason, { code: this.failure!.code });
  }
}
