import {
  checkOptions,
  hasMethod,
  option,
  SharedSecurityStore,
  sharedStoreEntries,
  type SharedStoreOptions,
} from 'nest-security/security-core';
import { PostgresEngine } from './postgres-engine.js';
import { type PostgresPool, surviveIdleErrors } from './queries.js';
import { type PostgresTableOptions, schemaSql, tableEntries, tablesOf } from './schema.js';
import { Sweeper } from './sweeper.js';

/** Options of a {@link PostgresSecurityStore}. */
export interface PostgresSecurityStoreOptions extends SharedStoreOptions, PostgresTableOptions {
  /** A `pg` `Pool`. It stays yours to close. */
  readonly pool: PostgresPool;
  /**
   * Whether the tables are made or updated at their first use.
   * @defaultValue true
   */
  readonly migrate?: boolean;
  /**
   * How often expired rows are deleted while the store is in use. They count as absent at once.
   * @defaultValue 60
   */
  readonly sweepSeconds?: number;
}

const schema = option.object<PostgresSecurityStoreOptions>(
  {
    ...sharedStoreEntries,
    ...tableEntries,
    pool: option.accepting('a pg Pool', (value) => hasMethod(value, 'connect') && 'totalCount' in value),
    migrate: option.flag,
    sweepSeconds: option.number({ min: 0.01, max: 86_400 }),
  },
  { required: ['pool', 'encryptionKeys'] },
);

/**
 * Keeps the shared state in PostgreSQL, encrypted.
 *
 * @example
 * ```ts
 * store: new PostgresSecurityStore({ pool: new Pool(), encryptionKeys: [secret] }),
 * ```
 */
export class PostgresSecurityStore extends SharedSecurityStore {
  /** The statements that make or update the tables, for a DBA or a migration tool. */
  static schemaSql(options: PostgresTableOptions = {}): string {
    checkOptions(option.object<PostgresTableOptions>(tableEntries), options, 'PostgresSecurityStore.schemaSql');
    return schemaSql(tablesOf(options));
  }

  constructor(options: PostgresSecurityStoreOptions) {
    checkOptions(schema, options, 'PostgresSecurityStore');
    const { pool, migrate = true, sweepSeconds = 60 } = options;
    const tables = tablesOf(options);
    surviveIdleErrors(pool);
    super(new PostgresEngine(pool, tables, migrate, new Sweeper(pool, tables, sweepSeconds)), options);
  }
}
