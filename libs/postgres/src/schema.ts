import { describeError, option, type OptionEntries, SecurityStoreException } from 'nest-security/security-core';
import type { Query } from './queries.js';

/** Where the tables are. Applications that share a database must differ in one of these. */
export interface PostgresTableOptions {
  /**
   * It must exist.
   * @defaultValue by the connection's `search_path`
   */
  readonly schema?: string;
  /**
   * Goes before each table's name.
   * @defaultValue 'nest_security_'
   */
  readonly tablePrefix?: string;
}

const identifier = (maxLength: number) =>
  option.refined<string>(option.text, (name) =>
    /^[a-z_]\w*$/i.test(name) && name.length <= maxLength
      ? undefined
      : `Expected at most ${maxLength} letters, digits and underscores, with no digit first.`,
  );

export const tableEntries: OptionEntries<PostgresTableOptions> = {
  schema: identifier(63),
  tablePrefix: identifier(40),
};

export type Tables = Readonly<Record<'records' | 'locks' | 'version' | 'expiryIndex', string>>;

export function tablesOf({ schema, tablePrefix = 'nest_security_' }: PostgresTableOptions): Tables {
  const table = (name: string): string => `${schema ? `"${schema}".` : ''}"${tablePrefix}${name}"`;
  return {
    records: table('records'),
    locks: table('locks'),
    version: table('version'),
    expiryIndex: `"${tablePrefix}records_expiry"`,
  };
}

const VERSION = 1;

/** Each statement can run again without harm. A later version adds statements at the end. */
export const schemaSql = ({
  records,
  locks,
  version,
  expiryIndex,
}: Tables): string => `CREATE TABLE IF NOT EXISTS ${records} (
  kind text COLLATE "C" NOT NULL,
  key text COLLATE "C" NOT NULL,
  value text NOT NULL,
  expires_at timestamptz NOT NULL,
  PRIMARY KEY (kind, key)
);
CREATE INDEX IF NOT EXISTS ${expiryIndex} ON ${records} (expires_at);
CREATE TABLE IF NOT EXISTS ${locks} (
  kind text COLLATE "C" NOT NULL,
  key text COLLATE "C" NOT NULL,
  owner text NOT NULL,
  expires_at timestamptz NOT NULL,
  PRIMARY KEY (kind, key)
);
CREATE TABLE IF NOT EXISTS ${version} (version integer PRIMARY KEY);
INSERT INTO ${version} VALUES (${VERSION}) ON CONFLICT DO NOTHING;
`;

/** Changes nothing if the schema is current, so that a role with no right to create tables can use one that a DBA made. */
export async function ensureSchema(query: Query, tables: Tables, mayMigrate: boolean): Promise<void> {
  const found = await versionOf(query, tables);
  if (found === VERSION) return;
  if (found > VERSION) {
    const message = `The tables have version ${found}, and this release reads ${VERSION}. Upgrade this instance.`;
    throw new SecurityStoreException(message, { code: 'store_format_unknown' });
  }
  const remedy = 'Run the statements that PostgresSecurityStore.schemaSql() gives.';
  if (!mayMigrate) throw new SecurityStoreException(`The tables are missing or outdated. ${remedy}`);
  // One text is one transaction. Under its lock, instances that start together take turns.
  await query(`SELECT pg_advisory_xact_lock(hashtext('nest-security schema'));\n${schemaSql(tables)}`).catch(
    (error: unknown) => {
      throw new SecurityStoreException(`The tables could not be made: ${describeError(error)}. ${remedy}`);
    },
  );
}

async function versionOf(query: Query, { version }: Tables): Promise<number> {
  const { rowCount } = await query('SELECT WHERE to_regclass($1) IS NOT NULL', [version]);
  if (rowCount === 0) return 0;
  const { rows } = await query<{ found: unknown }>(`SELECT max(version) AS found FROM ${version}`);
  return Number(rows[0]!.found);
}
