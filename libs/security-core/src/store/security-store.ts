import { AuthenticationServiceException } from '../authentication/authentication-exceptions.js';
import type { SecurityExceptionOptions } from '../errors/security-exception.js';

/** A family of records, with its own keys and its own bound. */
export interface RecordKind {
  /** Part of each record's key, so it must never change. */
  readonly name: string;
  /** How many a store that must bound itself keeps. */
  readonly maxRecords: number;
  /** Whether a live record may go to make room. If not, a full store refuses the new one. */
  readonly evictable: boolean;
  /** Anyone can cause these, so every store must hold them to about `maxRecords`. */
  readonly anonymous?: boolean;
}

/** Everything stored says which format it is in, so that a later release can read it. */
export interface StoredRecord {
  /** The format of `data`. */
  readonly version: number;
  /** Anything that JSON can hold. */
  readonly data?: unknown;
}

/** The store is full or out of reach: 503. */
export class SecurityStoreException extends AuthenticationServiceException {
  constructor(message = 'The store is unavailable', options?: SecurityExceptionOptions) {
    super(message, { code: 'store_unavailable', ...options });
  }
}

/**
 * The one home of the state that an application's instances share. Each method is atomic, and an expired record counts
 * as absent. Any error means that we could not decide, and gives 503.
 */
export abstract class SecurityStore {
  /** The record, if there is one. */
  abstract get(kind: RecordKind, key: string): Promise<StoredRecord | undefined>;
  /** Writes the record, in place of any other. */
  abstract set(kind: RecordKind, key: string, record: StoredRecord, ttlSeconds: number): Promise<void>;
  /** @returns `false`, and changes nothing, if the key is taken. */
  abstract add(kind: RecordKind, key: string, record: StoredRecord, ttlSeconds: number): Promise<boolean>;
  /** Reads and deletes. Of several callers, one gets the record. */
  abstract take(kind: RecordKind, key: string): Promise<StoredRecord | undefined>;
  /**
   * Runs `work` while nobody else holds this record's lock. If a lock can be lost, as by a holder that stalls, the
   * changes that `work` makes to the record must fail from then on. Tell them from others' by an `AsyncLocalStorage`.
   * @throws {@link SecurityStoreException} if the lock is not free within `waitSeconds`.
   */
  abstract withLock<Result>(
    kind: RecordKind,
    key: string,
    waitSeconds: number,
    work: () => Promise<Result>,
  ): Promise<Result>;
}

export function checkTtl(ttlSeconds: number): void {
  if (!(ttlSeconds > 0)) throw new RangeError('A record needs a time to live above 0.');
}

/** @internal */
export function storeFull({ name, maxRecords }: RecordKind): SecurityStoreException {
  return new SecurityStoreException(
    `The store holds ${maxRecords} live "${name}" records, which is their limit. Raise it in limits.`,
    { code: 'store_full' },
  );
}
