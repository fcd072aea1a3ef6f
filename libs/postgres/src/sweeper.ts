import { describeError, OperatorLog, type RecordKind } from 'nest-security/security-core';
import { type PostgresPool, queryOn, type Value } from './queries.js';
import type { Tables } from './schema.js';

const BATCH = 1000;
const BATCH_MS = 30_000;

/** Deletes rows that are of no more use. It keeps no timer: a store that is in use sweeps as it goes. */
export class Sweeper {
  private sweptAt = -Infinity;
  private isSweeping = false;
  private readonly log = new OperatorLog();

  constructor(
    private readonly pool: PostgresPool,
    private readonly tables: Tables,
    private readonly everySeconds: number,
  ) {}

  sweepIfDue(): void {
    if (this.isSweeping || performance.now() - this.sweptAt < this.everySeconds * 1000) return;
    [this.isSweeping, this.sweptAt] = [true, performance.now()];
    const { locks, records } = this.tables;
    void this.remove(locks, 'expires_at <= now()')
      .then(() => this.remove(records, 'expires_at <= now()'))
      .finally(() => (this.isSweeping = false));
  }

  /** Drops the oldest of a kind that has passed its bound. */
  async trim({ name, maxRecords }: RecordKind): Promise<void> {
    const { records } = this.tables;
    const newestSurplus = `SELECT expires_at FROM ${records} WHERE kind = $1 ORDER BY expires_at DESC OFFSET $2 LIMIT 1`;
    await this.remove(records, `kind = $1 AND expires_at <= (${newestSurplus})`, [name, maxRecords]);
  }

  /** In batches, and around rows that are in use, so that it never holds up a request or another instance's sweep. */
  private async remove(table: string, condition: string, values?: Value[]): Promise<void> {
    const text = `DELETE FROM ${table} WHERE (kind, key) IN
      (SELECT kind, key FROM ${table} WHERE ${condition} LIMIT ${BATCH} FOR UPDATE SKIP LOCKED)`;
    const batch = async (): Promise<boolean> => {
      const controller = new AbortController();
      const timer = setTimeout(() => controller.abort(), BATCH_MS).unref();
      const { rowCount } = await queryOn(
        this.pool,
        controller.signal,
        BATCH_MS,
      )(text, values).finally(() => clearTimeout(timer));
      return rowCount === BATCH;
    };
    try {
      while (await batch());
    } catch (error) {
      if (!this.pool.ending)
        this.log.warn('store_sweep_failed', `Old rows stay until the next sweep: ${describeError(error)}`);
    }
  }
}
