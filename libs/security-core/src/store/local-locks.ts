import { SecurityStoreException } from './security-store.js';

export const lockTimeout = (waitSeconds: number): SecurityStoreException =>
  new SecurityStoreException(`A lock was not free within ${waitSeconds} s.`, { code: 'store_lock_timeout' });

/**
 * Locks within this process, given out in the order of asking.
 * @internal
 */
export class LocalLocks {
  /** For each held lock, its waiters in order. */
  private readonly locks = new Map<string, Set<() => void>>();

  async run<Result>(name: string, waitSeconds: number, work: (hasWaited: boolean) => Promise<Result>): Promise<Result> {
    const isHeld = this.locks.has(name);
    const waiters = this.locks.get(name) ?? new Set();
    if (isHeld) await waitInLine(waiters, waitSeconds);
    else this.locks.set(name, waiters);
    try {
      return await work(isHeld);
    } finally {
      const [next] = waiters;
      if (next) next();
      else this.locks.delete(name);
    }
  }
}

function waitInLine(waiters: Set<() => void>, waitSeconds: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      waiters.delete(wake);
      reject(lockTimeout(waitSeconds));
    }, waitSeconds * 1000);
    function wake(): void {
      clearTimeout(timer);
      waiters.delete(wake);
      resolve();
    }
    waiters.add(wake);
  });
}
