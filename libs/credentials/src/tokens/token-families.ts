import {
  isRandomSecret,
  keyOf,
  LOCK_WAIT_SECONDS,
  PendingWrites,
  randomSecret,
  RecordIndex,
  Records,
  type SecurityEnvironment,
} from 'nest-security/security-core';
import type { AccountTie } from './account-ties.js';

/** What one login's chain of refresh tokens stands for. */
export interface Family {
  /** As the session codec writes it. */
  readonly authentication: unknown;
  /** Set if the user is one of the `UserDetailsService`. */
  readonly account?: AccountTie;
  readonly expiresAt: number;
  /** The keys by which it can be found. The first is that of its user. */
  readonly tags: readonly string[];
}

interface StoredFamily extends Family {
  /** A hash of the one secret that is not spent. */
  readonly current: string;
  /** That of the one before, which still works until a rotation is known to have succeeded. */
  readonly previous?: string;
}

const accepts = (family: StoredFamily | undefined, hash: string): boolean =>
  family?.current === hash || family?.previous === hash;

/** A refresh token that was presented. */
export interface Presented {
  readonly id: string;
  readonly hash: string;
  readonly family: Family;
  readonly isSpent: boolean;
}

/**
 * A refresh token is its family's id and a secret, and the store has only hashes of both. So any token with a known id
 * and another secret is a spent one, and spent ones need no record.
 */
export class TokenFamilies {
  private readonly records: Records<StoredFamily>;
  private readonly index: RecordIndex;
  private readonly pending = new PendingWrites();

  constructor(private readonly environment: SecurityEnvironment) {
    const maxRecords = environment.limits.refreshTokens;
    this.records = new Records(environment, { name: 'token-family', maxRecords, evictable: false }, 1);
    this.index = new RecordIndex(environment, {
      name: 'token-family-index',
      maxRecords: 2 * maxRecords,
      evictable: false,
    });
  }

  /** @returns its first token. */
  async start(family: Family): Promise<string> {
    const id = randomSecret();
    const entry = { key: keyOf(id), expiresAt: family.expiresAt };
    const [earlier] = await Promise.all(family.tags.map((tag) => this.index.add(tag, entry)));
    const secret = randomSecret();
    await this.write(entry.key, { ...family, current: keyOf(secret) });
    const surplus = earlier!.length + 1 - this.environment.limits.sessionsPerUser;
    for (const { key } of earlier!.slice(0, Math.max(surplus, 0))) await this.end(key, family.tags);
    return `${id}.${secret}`;
  }

  async find(token: unknown): Promise<Presented | undefined> {
    const [id, secret, more] = typeof token === 'string' ? token.split('.', 3) : [];
    if (!isRandomSecret(id) || !isRandomSecret(secret) || more !== undefined) return undefined;
    await this.pending.flush(keyOf(id));
    const family = await this.records.get(keyOf(id));
    return family && family.expiresAt > Date.now()
      ? { id, family, hash: keyOf(secret), isSpent: !accepts(family, keyOf(secret)) }
      : undefined;
  }

  /**
   * In two writes, since one that fails may have arrived all the same. After the first both tokens work, so the caller
   * can try again anywhere. After the second, or its failure, they get the new one.
   * @returns the next token, unless this one has been spent or revoked meanwhile.
   */
  rotate({ id, hash }: Presented, family: Family): Promise<string | undefined> {
    const [key, secret] = [keyOf(id), randomSecret()];
    const next = { ...family, current: keyOf(secret), previous: undefined };
    const confirm = async (): Promise<void> => {
      if ((await this.records.get(key))?.current === next.current) await this.write(key, next);
    };
    return this.records.withLock(key, LOCK_WAIT_SECONDS, async () => {
      if (!accepts(await this.records.get(key), hash)) return undefined;
      await this.write(key, { ...next, previous: hash });
      await this.write(key, next).catch(() =>
        this.pending.keep(key, () => this.records.withLock(key, LOCK_WAIT_SECONDS, confirm)),
      );
      return `${id}.${secret}`;
    });
  }

  close(): Promise<void> {
    return this.pending.close();
  }

  revoke({ id }: Presented): Promise<boolean> {
    return this.end(keyOf(id));
  }

  async revokeByTag(tag: string): Promise<number> {
    const ended = await Promise.all((await this.index.list(tag)).map(({ key }) => this.end(key)));
    return ended.filter(Boolean).length;
  }

  private async end(key: string, knownTags: readonly string[] = []): Promise<boolean> {
    const family = await this.records.withLock(key, LOCK_WAIT_SECONDS, () => this.records.take(key));
    await Promise.all((family?.tags ?? knownTags).map((tag) => this.index.remove(tag, [key])));
    return family !== undefined;
  }

  private write(key: string, family: StoredFamily): Promise<void> {
    return this.records.set(key, family, family.expiresAt);
  }
}
