export * from './postgres-security-store.js';
export type { PostgresConnection, PostgresPool } from './queries.js';
export type { PostgresTableOptions } from './schema.js';
