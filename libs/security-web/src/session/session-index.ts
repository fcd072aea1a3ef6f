import { Records, type SecurityEnvironment } from 'nest-security/security-core';
import type { SessionReference } from './session.js';

export const LOCK_WAIT_SECONDS = 10;

// A session has several tags, and they stay until its absolute timeout even if it idles out sooner.
const TAGS_PER_SESSION = 10;

/** Finds sessions by a tag, such as their user. An entry may outlive its session, but never the other way round. */
export class SessionIndex {
  private readonly records: Records<readonly SessionReference[]>;

  constructor(environment: SecurityEnvironment) {
    const maxRecords = environment.limits.sessions * TAGS_PER_SESSION;
    this.records = new Records(environment, { name: 'session-index', maxRecords, evictable: false }, 1);
  }

  /** Oldest first. */
  async list(tag: string): Promise<readonly SessionReference[]> {
    const now = Date.now();
    return ((await this.records.get(tag)) ?? []).filter(({ expiresAt }) => expiresAt > now);
  }

  /** @returns the tag's entries from before. */
  add(tag: string, { key, expiresAt }: SessionReference): Promise<readonly SessionReference[]> {
    return this.change(tag, (entries) => [...entries, { key, expiresAt }]);
  }

  async remove(tag: string, keys: readonly string[]): Promise<void> {
    await this.change(tag, (entries) => entries.filter(({ key }) => !keys.includes(key)));
  }

  private change(tag: string, update: (entries: readonly SessionReference[]) => readonly SessionReference[]) {
    return this.records.withLock(tag, LOCK_WAIT_SECONDS, async () => {
      const before = await this.list(tag);
      const after = update(before);
      if (after.length === 0) await this.records.delete(tag);
      else await this.records.set(tag, after, Math.max(...after.map(({ expiresAt }) => expiresAt)));
      return before;
    });
  }
}
