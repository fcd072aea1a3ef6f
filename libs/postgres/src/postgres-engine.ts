import { type EngineCall, lockLost, type StoreEngine, storeFull } from 'nest-security/security-core';
import { type PostgresPool, queryOn, type Value } from './queries.js';
import { ensureSchema, type Tables } from './schema.js';
import type { Sweeper } from './sweeper.js';

// Every statement gets the kind and the key, and then the lock's owner.
const AT = 'kind = $1 AND key = $2';
const EXPIRY = "now() + $4::float8 * interval '1 millisecond'";

/**
 * Each call is one statement, and a lock is a row. So no connection is held while anyone waits for a lock or holds one,
 * and a pooler in transaction mode does no harm.
 */
export class PostgresEngine implements StoreEngine {
  private isReady = false;
  /** By kind, how many more may be written before it is counted again. */
  private readonly allowances = new Map<string, number>();
  private preparing: Promise<void> | undefined;
  /** Nobody can take the lock over until the change is committed. */
  private readonly fence: string;

  constructor(
    private readonly pool: PostgresPool,
    private readonly tables: Tables,
    private readonly mayMigrate: boolean,
    private readonly sweeper: Sweeper,
  ) {
    this.fence = `WITH held AS (SELECT FROM ${tables.locks} WHERE ${AT} AND owner = $3 FOR SHARE),
      allowed AS (SELECT WHERE $3::text IS NULL OR EXISTS (SELECT FROM held))`;
  }

  async get(call: EngineCall): Promise<string | undefined> {
    const text = `SELECT value FROM ${this.tables.records} WHERE ${AT} AND expires_at > now()`;
    return (await this.query<{ value: string }>(call, text)).rows[0]?.value;
  }

  async write(call: EngineCall, value: string, ttlMs: number, onlyIfAbsent: boolean): Promise<boolean> {
    const isCounted = this.isTimeToCount(call);
    if (isCounted && !call.kind.evictable) await this.checkRoom(call);
    const change = `INSERT INTO ${this.tables.records} AS earlier (kind, key, value, expires_at)
      SELECT $1, $2, $5, ${EXPIRY} FROM allowed
      ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at
      ${onlyIfAbsent ? 'WHERE earlier.expires_at <= now()' : ''} RETURNING 'written' AS value`;
    const hasWritten = (await this.fenced(call, change, ttlMs, value)) !== undefined;
    if (isCounted && call.kind.evictable) await this.sweeper.trim(call.kind);
    return hasWritten;
  }

  take(call: EngineCall): Promise<string | undefined> {
    const change = `DELETE FROM ${this.tables.records}
      WHERE ${AT} AND expires_at > now() AND EXISTS (SELECT FROM allowed) RETURNING value`;
    return this.fenced(call, change);
  }

  async lock(call: EngineCall, ttlMs: number): Promise<boolean> {
    const text = `INSERT INTO ${this.tables.locks} AS earlier (kind, key, owner, expires_at) VALUES ($1, $2, $3, ${EXPIRY})
      ON CONFLICT (kind, key) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
      WHERE earlier.expires_at <= now()`;
    return (await this.query(call, text, call.owner!, ttlMs)).rowCount === 1;
  }

  extend(call: EngineCall, ttlMs: number): Promise<unknown> {
    return this.query(
      call,
      `UPDATE ${this.tables.locks} SET expires_at = ${EXPIRY} WHERE ${AT} AND owner = $3`,
      call.owner!,
      ttlMs,
    );
  }

  unlock(call: EngineCall): Promise<unknown> {
    return this.query(call, `DELETE FROM ${this.tables.locks} WHERE ${AT} AND owner = $3`, call.owner!);
  }

  /** So an anonymous kind keeps to its bound, give or take a hundredth for each instance. */
  private isTimeToCount({ kind: { name, anonymous, maxRecords } }: EngineCall): boolean {
    if (!anonymous) return false;
    const left = this.allowances.get(name) ?? 0;
    this.allowances.set(name, left > 0 ? left - 1 : Math.floor(maxRecords / 100) - 1);
    return left <= 0;
  }

  private async checkRoom(call: EngineCall): Promise<void> {
    const text = `SELECT count(*) AS live, count(*) FILTER (WHERE key = $2) AS own
      FROM ${this.tables.records} WHERE kind = $1 AND expires_at > now()`;
    const { live, own } = (await this.query<{ live: unknown; own: unknown }>(call, text)).rows[0]!;
    if (Number(live) < call.kind.maxRecords) return;
    this.allowances.set(call.kind.name, 0);
    if (Number(own) === 0) throw storeFull(call.kind);
  }

  private async fenced(call: EngineCall, change: string, ...values: Value[]): Promise<string | undefined> {
    const text = `${this.fence}, changed AS (${change}) SELECT (SELECT value FROM changed) AS value FROM allowed`;
    const [row] = (await this.query<{ value: string | null }>(call, text, call.owner ?? null, ...values)).rows;
    if (!row) throw lockLost(call);
    return row.value ?? undefined;
  }

  private async query<Row>({ kind, key, signal, timeoutMs }: EngineCall, text: string, ...values: Value[]) {
    const query = queryOn(this.pool, signal, timeoutMs);
    if (!this.isReady) {
      await (this.preparing ??= ensureSchema(query, this.tables, this.mayMigrate).finally(
        () => (this.preparing = undefined),
      ));
      this.isReady = true;
    }
    const result = await query<Row>(text, [kind.name, key, ...values]);
    this.sweeper.sweepIfDue();
    return result;
  }
}
