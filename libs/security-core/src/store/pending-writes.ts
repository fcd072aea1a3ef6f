import { SecurityStoreException } from './security-store.js';

const RETRY_MS = 250;

interface Pending {
  readonly write: () => Promise<unknown>;
  attempt?: Promise<void>;
  timer?: NodeJS.Timeout;
}

/**
 * Writes that must not be lost to a fault of the store. Each is tried again for as long as the application runs.
 * @internal
 */
export class PendingWrites {
  private readonly pending = new Map<string, Pending>();
  private isClosed = false;

  /** @param write - takes the lock and looks again, since the record may have changed meanwhile. */
  keep(key: string, write: () => Promise<unknown>): void {
    clearTimeout(this.pending.get(key)?.timer);
    const entry = { write };
    this.pending.set(key, entry);
    this.schedule(key, entry);
  }

  /** Before anything that relies on this record. @throws {@link SecurityStoreException} if it still cannot be written. */
  async flush(key: string): Promise<void> {
    const entry = this.pending.get(key);
    if (entry) await (entry.attempt ??= this.attempt(key, entry));
  }

  async flushAll(): Promise<void> {
    await Promise.allSettled([...this.pending.keys()].map((key) => this.flush(key)));
  }

  /** A last try. */
  close(): Promise<void> {
    this.isClosed = true;
    return this.flushAll();
  }

  private async attempt(key: string, entry: Pending): Promise<void> {
    clearTimeout(entry.timer);
    let isOver = true;
    try {
      await entry.write();
    } catch (error) {
      isOver = !(error instanceof SecurityStoreException);
      throw error;
    } finally {
      entry.attempt = undefined;
      if (!isOver) this.schedule(key, entry);
      else if (this.pending.get(key) === entry) this.pending.delete(key);
    }
  }

  private schedule(key: string, entry: Pending): void {
    if (!this.isClosed) entry.timer = setTimeout(() => void this.flush(key).catch(() => {}), RETRY_MS).unref();
  }
}
