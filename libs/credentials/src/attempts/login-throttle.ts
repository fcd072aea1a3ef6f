import { isIPv6 } from 'node:net';
import {
  AuthenticationException,
  keyOf,
  LOCK_WAIT_SECONDS,
  LocalLocks,
  Records,
  type SecurityEnvironment,
} from 'nest-security/security-core';
import type { LoginThrottleOptions } from './throttle-options.js';

/** Too many wrong passwords have been tried: 429, with `Retry-After`. */
export class TooManyAttemptsException extends AuthenticationException {
  constructor(
    /** Sent as `Retry-After`. */
    readonly retryAfterSeconds: number,
  ) {
    super('Too many failed attempts. Try again later', { status: 429, code: 'too_many_attempts' });
  }
}

const KNOWN_FOR_MS = 30 * 86_400_000;

interface Count {
  readonly failures: number;
  /** When it starts again. */
  readonly until: number;
}

const NO_FAILURES: Count = { failures: 0, until: 0 };

interface Counter {
  readonly records: Records<Count>;
  readonly key: string;
  readonly max: number;
}

/**
 * Counts failures in the store. An address from which an account has logged in is "known", and has counts of its
 * own that nobody elsewhere can raise: so a stranger cannot keep a user out.
 */
export class LoginThrottle {
  private readonly options: Required<LoginThrottleOptions>;
  private readonly counts: Records<Count>;
  private readonly known: Records<Count>;
  private readonly turns = new LocalLocks();
  /** By counter, the attempts under way in this process. */
  private readonly running = new Map<string, readonly Promise<void>[]>();

  constructor(options: LoginThrottleOptions, environment: SecurityEnvironment) {
    this.options = {
      maxFailures: 5,
      maxFailuresPerAddress: 100,
      maxFailuresPerAccount: 100,
      windowSeconds: 900,
      ...options,
    };
    const maxRecords = environment.limits.loginCounters;
    this.counts = new Records(
      environment,
      { name: 'login-failures', maxRecords, evictable: false, anonymous: true },
      1,
    );
    this.known = new Records(environment, { name: 'login-address', maxRecords, evictable: true }, 1, true);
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
    const ownKey = keyOf(username, network);
    const isKnown = (await this.known.get(ownKey)) !== undefined;
    const counters = isKnown ? this.countersOfKnown(ownKey) : this.countersOfStranger(username, network);

    const attempt = async (): Promise<T> => {
      const [outcome] = await Promise.allSettled([check()]);
      // Other instances may have let guesses through meanwhile, so the answer waits for a second look.
      await underLocks(counters, async () => {
        refuseIfOver(counters, await countsOf(counters));
        if (outcome.status === 'fulfilled') await this.remember(ownKey, isKnown ? [] : counters);
        else if (isFailure(outcome.reason)) await Promise.all(counters.map((counter) => this.raise(counter)));
      });
      if (outcome.status === 'rejected') throw outcome.reason;
      return outcome.value;
    };
    const { result } = await this.turns.run(isKnown ? ownKey : network, LOCK_WAIT_SECONDS, () =>
      this.admit(counters, attempt),
    );
    return result;
  }

  /** Starts the attempt once the counters have room even if all those under way fail. */
  private async admit<T>(counters: readonly Counter[], attempt: () => Promise<T>): Promise<{ result: Promise<T> }> {
    const underWay = ({ key }: Counter) => this.running.get(key) ?? [];
    for (;;) {
      const before = counters.map(underWay);
      const counts = await countsOf(counters);
      refuseIfOver(counters, counts);
      const inTheWay = counters
        .map((counter, at) => new Set([...before[at]!, ...underWay(counter)]))
        .find(({ size }, at) => counts[at]!.failures + size >= counters[at]!.max);
      if (!inTheWay) break;
      await Promise.race(inTheWay);
    }
    const result = attempt();
    const ended: Promise<void> = Promise.allSettled([result]).then(() => {
      for (const counter of counters) {
        const rest = underWay(counter).filter((each) => each !== ended);
        if (rest.length > 0) this.running.set(counter.key, rest);
        else this.running.delete(counter.key);
      }
    });
    for (const counter of counters) this.running.set(counter.key, [...underWay(counter), ended]);
    return { result };
  }

  /** @param reserved - get the room that a failure would need, or with the store full only the right guess would get an answer. */
  private async remember(ownKey: string, reserved: readonly Counter[]): Promise<void> {
    await Promise.all(reserved.map(({ key }) => this.counts.add(key, NO_FAILURES, this.windowEnd())));
    await this.known.set(ownKey, NO_FAILURES, Date.now() + KNOWN_FOR_MS);
  }

  /** A success clears only the first, so that nobody can guess without end between a neighbour's logins. */
  private countersOfKnown(ownKey: string): Counter[] {
    return [
      { records: this.known, key: ownKey, max: this.options.maxFailures },
      { records: this.known, key: keyOf(ownKey), max: this.options.maxFailuresPerAccount },
    ];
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

  private async raise(counter: Counter): Promise<void> {
    const { records, key } = counter;
    const { failures, until } = await countOf(counter);
    const count = { failures: failures + 1, until: until || this.windowEnd() };
    await records.set(key, count, records === this.known ? Date.now() + KNOWN_FOR_MS : count.until);
  }

  private windowEnd(): number {
    return Date.now() + this.options.windowSeconds * 1000;
  }
}

async function countOf({ records, key }: Counter): Promise<Count> {
  const found = await records.get(key);
  return found && found.until > Date.now() ? found : NO_FAILURES;
}

const countsOf = (counters: readonly Counter[]): Promise<Count[]> => Promise.all(counters.map(countOf));

function refuseIfOver(counters: readonly Counter[], counts: readonly Count[]): void {
  const ends = counts.filter(({ failures }, at) => failures >= counters[at]!.max).map(({ until }) => until);
  if (ends.length > 0)
    throw new TooManyAttemptsException(Math.max(1, Math.ceil((Math.max(...ends) - Date.now()) / 1000)));
}

/** Everyone takes them in the same order of kinds, so none waits in a circle. */
function underLocks([first, ...rest]: readonly Counter[], work: () => Promise<void>): Promise<void> {
  return first ? first.records.withLock(first.key, LOCK_WAIT_SECONDS, () => underLocks(rest, work)) : work();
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
