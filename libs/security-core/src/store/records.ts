import type { SecurityEnvironment } from '../environment/security-environment.js';
import { describeError, quote } from '../logging/operator-log.js';
import { type RecordKind, type SecurityStore, SecurityStoreException, type StoredRecord } from './security-store.js';

/**
 * One kind of record in the application's store. It stamps and checks the format version, and makes every fault a 503.
 * @internal
 */
export class Records<Data> {
  constructor(
    private readonly environment: SecurityEnvironment,
    private readonly kind: RecordKind,
    private readonly version: number,
    /** Whether losing one does little harm. */
    private readonly isCache = false,
  ) {}

  async get(key: string): Promise<Data | undefined> {
    try {
      return this.open(await this.call((store) => store.get(this.kind, key)));
    } catch (error) {
      if (this.isCache && (error as SecurityStoreException).code === 'store_record_unreadable') return undefined;
      throw error;
    }
  }

  /** For a record with no data. */
  async has(key: string): Promise<boolean> {
    return Boolean(await this.call((store) => store.get(this.kind, key)));
  }

  async take(key: string): Promise<Data | undefined> {
    return this.open(await this.call((store) => store.take(this.kind, key)));
  }

  async delete(key: string): Promise<void> {
    await this.call((store) => store.take(this.kind, key));
  }

  /** @param expiresAt - milliseconds since the epoch. */
  set(key: string, data: Data, expiresAt: number): Promise<void> {
    if (!this.isCache) this.environment.noteState(`"${this.kind.name}" records`);
    return this.call((store) => store.set(this.kind, key, { version: this.version, data }, secondsUntil(expiresAt)));
  }

  /** @returns whether the key was free. */
  async add(key: string, data: Data, expiresAt: number): Promise<boolean> {
    this.environment.noteState(`"${this.kind.name}" records`);
    const record = { version: this.version, data };
    const isNew: unknown = await this.call((store) => store.add(this.kind, key, record, secondsUntil(expiresAt)));
    return isNew === true;
  }

  /** What `work` throws is passed on as it is. */
  async withLock<Result>(key: string, waitSeconds: number, work: () => Promise<Result>): Promise<Result> {
    const outcome = await this.call((store) =>
      store.withLock(this.kind, key, waitSeconds, () =>
        work().then(
          (result) => ({ result }),
          (error: unknown) => ({ error }),
        ),
      ),
    );
    if ('error' in outcome) throw outcome.error;
    return outcome.result;
  }

  /** A newer release's record is not taken for an absent one, or it would be overwritten. */
  private open(record: StoredRecord | undefined): Data | undefined {
    if (!record || record.version === this.version) return record?.data as Data | undefined;
    throw new SecurityStoreException(
      `A "${this.kind.name}" record has the format ${quote(record.version)}, and this release reads ${this.version}. Upgrade this instance.`,
      { code: 'store_format_unknown' },
    );
  }

  private async call<Result>(operation: (store: SecurityStore) => Promise<Result>): Promise<Result> {
    try {
      return await operation(this.environment.store);
    } catch (error) {
      throw error instanceof SecurityStoreException
        ? error
        : new SecurityStoreException(`The store failed: ${describeError(error)}`);
    }
  }
}

const secondsUntil = (time: number): number => Math.max(1, Math.ceil((time - Date.now()) / 1000));
