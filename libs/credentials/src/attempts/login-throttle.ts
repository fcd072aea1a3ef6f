import { isIPv6 } from 'node:net';
import {
  AuthenticationException,
  keyOf,
  LOCK_WAIT_SECONDS,
  option,
  type OptionSchema,
  Records,
  type SecurityEnvironment,
} from 'nest-security/security-core';

/** How many wrong passwords are taken before the answer is 429. */
export interface LoginThrottleOptions {
  /**
   * For one account from one address.
   * @defaultValue 5
   */
  readonly maxFailures?: number;
  /**
   * From one address, for all accounts. It does not stop an account that has logged in from there before.
   * @defaultValue 100
   */
  readonly maxFailuresPerAddress?: number;
  /**
   * For one account, from all addresses. It does not stop an address from which the account has logged in before.
   * @defaultValue 100
   */
  readonly maxFailuresPerAccount?: number;
  /**
   * A count starts again this long after its first failure. Refused attempts do not make it longer.
   * @defaultValue 900
   */
  readonly windowSeconds?: number;
}

const count = option.integer({ min: 1 });

export const loginThrottleSchema: OptionSchema = option.object<LoginThrottleOptions>({
  maxFailures: count,
  maxFailuresPerAddress: count,
  maxFailuresPerAccount: count,
  windowSeconds: option.integer({ min: 1, max: 7 * 86_400 }),
});

/** Too many wrong passwords have been tried: 429, with `Retry-After`. */
export class TooManyAttemptsException extends AuthenticationException {
  constructor(readonly retryAfterSeconds: number) {
    super('Too many failed attempts. Try again later', { status: 429, code: 'too_many_attempts' });
  }
}

const KNOWN_FOR_MS = 30 * 86_400_000;

interface Count {
  readonly failures: number;
  /** When it starts again. */
  readonly until: number;
}

interface Counter {
  readonly records: Records<Count>;
  readonly key: string;
  readonly max: number;
}

/**
 * Counts failures in the store. An address from which an account has logged in is "known", and has one count of its
 * own that nobody elsewhere can raise: so a stranger cannot keep a user out.
 */
export class LoginThrottle {
  private readonly options: Required<LoginThrottleOptions>;
  private readonly counts: Records<Count>;
  private readonly known: Records<Count>;

  constructor(options: LoginThrottleOptions, environment: SecurityEnvironment) {
    this.options = {
      maxFailures: 5,
      maxFailuresPerAddress: 100,
      maxFailuresPerAccount: 100,
      windowSeconds: 900,
      ...options,
    };
    const maxRecords = environment.limits.loginCounters;
    this.counts = new Records(environment, { name: 'login-failures', maxRecords, evictable: false }, 1);
    this.known = new Records(environment, { name: 'login-address', maxRecords, evictable: true }, 1);
  }

  /**
   * @param isFailure - whether an error of `check` means a wrong guess.
   * @throws {@link TooManyAttemptsException}, also in place of an outcome that came too late.
   */
  async guard<T>(
    username: string,
    address: string | undefined,
    check: () => Promise<T>,
    isFailure: (error: unknown) => boolean,
  ) {
    const network = networkOf(address);
    // By the exact name, or logging in as "ALICE" could clear the count of guesses at "alice".
    const own = { records: this.known, key: keyOf(username, network), max: this.options.maxFailures };
    const isKnown = (await this.known.get(own.key)) !== undefined;
    const counters = isKnown ? [own] : this.countersOfStranger(username, network);

    refuseIfOver(await this.waitOf(counters));
    // With the store full this fails now, and not just for a wrong guess.
    if (!isKnown)
      await Promise.all(counters.map(({ key }) => this.counts.add(key, { failures: 0, until: 0 }, this.windowEnd())));

    const outcome = await check().then(
      (result) => ({ result }),
      (error: unknown) => ({ error }),
    );
    // Guesses that were sent all at once have all passed the first look, so each waits its turn for a second.
    await this.counts.withLock(`turn:${counters[0]!.key}`, LOCK_WAIT_SECONDS, async () => {
      refuseIfOver(await this.waitOf(counters));
      if ('result' in outcome) await this.known.set(own.key, { failures: 0, until: 0 }, Date.now() + KNOWN_FOR_MS);
      else if (isFailure(outcome.error)) await Promise.all(counters.map((counter) => this.raise(counter)));
    });
    if ('error' in outcome) throw outcome.error;
    return outcome.result;
  }

  private countersOfStranger(username: string, network: string): Counter[] {
    const { maxFailures, maxFailuresPerAccount, maxFailuresPerAddress } = this.options;
    // As loosely as any database or directory might compare names.
    const account = username
      .normalize('NFKD')
      .toUpperCase()
      .toLowerCase()
      .replace(/[\s\p{M}\p{C}]/gu, '');
    return [
      { records: this.counts, key: keyOf(account, network), max: maxFailures },
      { records: this.counts, key: keyOf(account, null), max: maxFailuresPerAccount },
      { records: this.counts, key: keyOf(null, network), max: maxFailuresPerAddress },
    ];
  }

  /** In milliseconds. */
  private async waitOf(counters: readonly Counter[]): Promise<number> {
    const waits = counters.map(async ({ records, key, max }) => {
      const found = await records.get(key);
      return found && found.failures >= max ? found.until - Date.now() : 0;
    });
    return Math.max(...(await Promise.all(waits)));
  }

  private raise({ records, key }: Counter): Promise<void> {
    return records.withLock(key, LOCK_WAIT_SECONDS, async () => {
      const found = await records.get(key);
      const { failures, until } = found && found.until > Date.now() ? found : { failures: 0, until: this.windowEnd() };
      await records.set(
        key,
        { failures: failures + 1, until },
        records === this.known ? Date.now() + KNOWN_FOR_MS : until,
      );
    });
  }

  private windowEnd(): number {
    return Date.now() + this.options.windowSeconds * 1000;
  }
}

function refuseIfOver(waitMs: number): void {
  if (waitMs > 0) throw new TooManyAttemptsException(Math.ceil(waitMs / 1000));
}

/** One IPv6 customer has a whole /64. */
function networkOf(address = ''): string {
  if (!isIPv6(address)) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(':');
}
