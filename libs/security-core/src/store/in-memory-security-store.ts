import { LocalLocks } from './local-locks.js';
import { checkTtl, type RecordKind, SecurityStore, type StoredRecord, storeFull } from './security-store.js';

interface Entry {
  /** As text, so that no two readers share an object, just as with a store on the network. */
  readonly json: string;
  readonly expiresAt: number;
}

interface Table {
  /** Oldest write first. */
  readonly entries: Map<string, Entry>;
  sweptAt: number;
}

const SWEEP_EVERY_MS = 1000;

/** The default store, for one process. It forgets everything at a restart, and holds no timer. */
export class InMemorySecurityStore extends SecurityStore {
  private readonly tables = new Map<string, Table>();
  private readonly locks = new LocalLocks();

  async get(kind: RecordKind, key: string): Promise<StoredRecord | undefined> {
    return this.read(kind, key);
  }

  async set(kind: RecordKind, key: string, record: StoredRecord, ttlSeconds: number): Promise<void> {
    this.write(kind, key, record, ttlSeconds);
  }

  async add(kind: RecordKind, key: string, record: StoredRecord, ttlSeconds: number): Promise<boolean> {
    if (this.read(kind, key)) return false;
    this.write(kind, key, record, ttlSeconds);
    return true;
  }

  async take(kind: RecordKind, key: string): Promise<StoredRecord | undefined> {
    const record = this.read(kind, key);
    this.tableOf(kind).entries.delete(key);
    return record;
  }

  withLock<Result>(kind: RecordKind, key: string, waitSeconds: number, work: () => Promise<Result>): Promise<Result> {
    return this.locks.run(`${kind.name}:${key}`, waitSeconds, () => work());
  }

  private read(kind: RecordKind, key: string): StoredRecord | undefined {
    const entry = this.tableOf(kind).entries.get(key);
    return entry && entry.expiresAt > Date.now() ? JSON.parse(entry.json) : undefined;
  }

  private write(kind: RecordKind, key: string, record: StoredRecord, ttlSeconds: number): void {
    checkTtl(ttlSeconds);
    const json = JSON.stringify(record);
    const table = this.tableOf(kind);
    table.entries.delete(key);
    if (table.entries.size >= kind.maxRecords) makeRoom(table, kind);
    table.entries.set(key, { json, expiresAt: Date.now() + ttlSeconds * 1000 });
  }

  private tableOf({ name }: RecordKind): Table {
    let table = this.tables.get(name);
    if (!table) this.tables.set(name, (table = { entries: new Map(), sweptAt: -Infinity }));
    return table;
  }
}

function makeRoom(table: Table, kind: RecordKind): void {
  const { entries } = table;
  const now = Date.now();
  // Not on every write, or keeping the table full would make each request walk all of it.
  if (Math.abs(now - table.sweptAt) >= SWEEP_EVERY_MS) {
    table.sweptAt = now;
    for (const [key, { expiresAt }] of entries) if (expiresAt <= now) entries.delete(key);
  }
  if (entries.size < kind.maxRecords) return;
  if (!kind.evictable) throw storeFull(kind);
  entries.delete(entries.keys().next().value!);
}
