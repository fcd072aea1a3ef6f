import { Redis } from 'ioredis';
import { PostgresSecurityStore } from 'nest-security/postgres';
import { RedisSecurityStore } from 'nest-security/redis';
import { afterTest } from './cleanup.js';
import { INITDB, newPool, startPostgres } from './postgres.js';
import { describeWith } from './programs.js';
import { REDIS, startRedis } from './redis.js';

export const KEY = 'a key for tests, and for nothing else';
/** A busy machine must not pass for a fault. */
export const PATIENT = { encryptionKeys: [KEY], timeoutSeconds: 20 };

// `rows` and `put` reach the server behind the store's back.
const ENGINES = {
  Redis: {
    start: startRedis,
    open(port, options) {
      const client = new Redis(port, '127.0.0.1', { retryStrategy: () => 50 }).on('error', () => {});
      afterTest(() => client.disconnect());
      return new RedisSecurityStore({ client, ...options });
    },
    clear: (admin) => admin.flushall(),
    async rows(admin) {
      const names = await admin.keys('*}');
      const rowOf = async (name) => ({
        .../:(?<kind>.+):\{(?<key>.+)\}/.exec(name).groups,
        value: await admin.get(name),
      });
      return Promise.all(names.map(rowOf));
    },
    put: (admin, { kind, key, value }) => admin.set(`nest-security:${kind}:{${key}}`, value, 'EX', 600),
  },
  PostgreSQL: {
    start: startPostgres,
    open(port, options) {
      const pool = newPool(port);
      afterTest(() => void pool.end());
      return new PostgresSecurityStore({ pool, ...options });
    },
    clear: (admin) => admin.query('DROP SCHEMA public CASCADE; CREATE SCHEMA public'),
    rows: async (admin) => (await admin.query('SELECT kind, key, value FROM nest_security_records')).rows,
    put: (admin, { kind, key, value }) =>
      admin.query(
        `INSERT INTO nest_security_records VALUES ($1, $2, $3, now() + interval '10 minutes')
         ON CONFLICT (kind, key) DO UPDATE SET value = $3`,
        [kind, key, value],
      ),
  },
};

export const withRedis = (title, declare) => describeWith(REDIS, 'Install redis-server.', title, declare);
const withPostgres = (title, declare) => describeWith(INITDB, 'Install postgresql.', title, declare);

/** Declares tests on a real server, which is empty at the start of each. */
export function onEngine(name, declare) {
  const { start, open, clear, rows, put } = ENGINES[name];
  const engine = {
    name,
    open: (options, port = engine.port) => open(port, { ...PATIENT, ...options }),
    rows: () => rows(engine.admin),
    put: (row) => put(engine.admin, row),
  };
  (name === 'Redis' ? withRedis : withPostgres)(`on ${name}`, () => {
    beforeAll(async () => void Object.assign(engine, await start()), 120_000);
    beforeEach(() => clear(engine.admin));
    afterAll(() => engine.close());
    declare(engine);
  });
}

export function onEachEngine(declare) {
  for (const name of Object.keys(ENGINES)) onEngine(name, declare);
}

export const KIND = { name: 'things', maxRecords: 100, evictable: false };
export const record = (data) => ({ version: 1, data });
export const codeOf = (promise) =>
  promise.then(
    () => 'ok',
    ({ code }) => code,
  );
