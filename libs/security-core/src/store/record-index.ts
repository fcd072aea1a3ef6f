import type { SecurityEnvironment } from '../environment/security-environment.js';
import { Records } from './records.js';
import type { RecordKind } from './security-store.js';

/**
 * For work under a lock that only reads and writes the store.
 * @internal
 */
export const LOCK_WAIT_SECONDS = 10;

/** @internal */
export interface IndexEntry {
  readonly key: string;
  /** Milliseconds since the epoch. */
  readonly expiresAt: number;
}

/**
 * Finds records by a tag, such as their user. Add the entry before its record, so that none exists which cannot be found.
 * @internal
 */
export class RecordIndex {
  private readonly records: Records<readonly IndexEntry[]>;

  constructor(environment: SecurityEnvironment, kind: RecordKind) {
    this.records = new Records(environment, kind, 1);
  }

  /** Oldest first. */
  async list(tag: string): Promise<readonly IndexEntry[]> {
    const now = Date.now();
    return ((await this.records.get(tag)) ?? []).filter(({ expiresAt }) => expiresAt > now);
  }

  /** @returns the tag's entries from before. */
  add(tag: string, { key, expiresAt }: IndexEntry): Promise<readonly IndexEntry[]> {
    return this.change(tag, (entries) => [...entries.filter((each) => each.key !== key), { key, expiresAt }]);
  }

  async remove(tag: string, keys: readonly string[]): Promise<void> {
    await this.change(tag, (entries) => entries.filter(({ key }) => !keys.includes(key)));
  }

  private change(tag: string, update: (entries: readonly IndexEntry[]) => readonly IndexEntry[]) {
    return this.records.withLock(tag, LOCK_WAIT_SECONDS, async () => {
      const before = await this.list(tag);
      const after = update(before);
      if (after.length === 0) await this.records.delete(tag);
      else await this.records.set(tag, after, Math.max(...after.map(({ expiresAt }) => expiresAt)));
      return before;
    });
  }
}
