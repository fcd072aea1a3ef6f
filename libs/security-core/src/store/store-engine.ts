import { type RecordKind, SecurityStoreException } from './security-store.js';

/**
 * One call about one record.
 * @internal
 */
export interface EngineCall {
  readonly kind: RecordKind;
  /** 43 characters of base64url. */
  readonly key: string;
  /** If set, a change must happen only while the record's lock has this owner, and otherwise throw {@link lockLost}. */
  readonly owner: string | undefined;
  /** Ends when nobody waits for the answer any more. */
  readonly signal: AbortSignal;
  readonly timeoutMs: number;
}

/**
 * What a server must do atomically, by its own clock. It sees only hashes and ciphertext.
 * @internal
 */
export interface StoreEngine {
  get(call: EngineCall): Promise<string | undefined>;
  /** @returns whether it wrote. */
  write(call: EngineCall, value: string, ttlMs: number, onlyIfAbsent: boolean): Promise<boolean>;
  take(call: EngineCall): Promise<string | undefined>;
  /** @returns whether the lock was free, or already this owner's. */
  lock(call: EngineCall, ttlMs: number): Promise<boolean>;
  /** Never takes a lock back that was lost. */
  extend(call: EngineCall, ttlMs: number): Promise<unknown>;
  unlock(call: EngineCall): Promise<unknown>;
}

/** @internal */
export function lockLost({ kind }: EngineCall): SecurityStoreException {
  return new SecurityStoreException(
    `This instance stalled for longer than lockSeconds and lost its lock, so its change to a "${kind.name}" record was refused.`,
    { code: 'store_lock_lost' },
  );
}
