import { AuthenticationServiceException, PendingWrites } from 'nest-security/security-core';
import type { ClientSlot } from './client-slots.js';
import type { StoredClient } from './stored-client.js';

/**
 * Keeps a rotated refresh token through a fault of the store. The record is marked before its token is spent. If the new
 * one then cannot be written, this process keeps it and tries again, and the mark makes other instances wait for that.
 */
export class RefreshJournal {
  private readonly pending = new PendingWrites();
  private readonly underWay = new Set<Promise<unknown>>();
  private isClosed = false;

  /** Closing waits for these and starts no more, since a refresh that is cut off has spent its token for nothing. */
  async track<Result>(refresh: () => Promise<Result>): Promise<Result> {
    if (this.isClosed)
      throw new AuthenticationServiceException('The application is closing.', { code: 'provider_unreachable' });
    const running = refresh();
    this.underWay.add(running);
    return running.finally(() => this.underWay.delete(running));
  }

  /** If the store is down, this fails before anything is spent. */
  begin(slot: ClientSlot, stored: StoredClient): Promise<void> {
    return slot.set({ ...stored, isRefreshing: true });
  }

  /** If this fails, the mark costs the next renewal a wait, and no more. */
  async cancel(slot: ClientSlot, stored: StoredClient): Promise<void> {
    await slot.set({ ...stored, isRefreshing: undefined }).catch(() => {});
  }

  /** @param afterLateWrite - runs outside the lock, if it took a second try. */
  async commit(slot: ClientSlot, before: StoredClient, after: StoredClient, afterLateWrite: () => void): Promise<void> {
    try {
      await slot.set(after);
    } catch (error) {
      this.pending.keep(slot.key, async () => {
        const isInStore = await slot.withLock(async () => {
          const current = await slot.get();
          // A logout or a newer token wins.
          if (!hasTokensOf(before, current)) return hasTokensOf(after, current);
          await slot.set(after);
          return true;
        });
        if (isInStore) afterLateWrite();
      });
      throw error;
    }
  }

  flush(slot: ClientSlot): Promise<void> {
    return this.pending.flush(slot.key);
  }

  async settle(): Promise<void> {
    await Promise.allSettled(this.underWay);
    await this.pending.flushAll();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.allSettled(this.underWay);
    await this.pending.close();
  }
}

const hasTokensOf = ({ accessToken, refreshToken }: StoredClient, current: StoredClient | undefined): boolean =>
  current?.accessToken === accessToken && current.refreshToken === refreshToken;
