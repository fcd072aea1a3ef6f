import { setTimeout as pause } from 'node:timers/promises';
import { PostgresSecurityStore } from 'nest-security/postgres';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/http.js';
import { startLink } from '../support/link.js';
import { newPool } from '../support/postgres.js';
import { codeOf, KIND, onEngine, PATIENT, record } from '../support/stores.js';

onEngine('PostgreSQL', (engine) => {
  const sql = async (text) => (await engine.admin.query(text)).rows;
  function open(poolOptions, options, port = engine.port) {
    const pool = newPool(port, poolOptions);
    afterTest(() => void pool.end());
    return { pool, store: new PostgresSecurityStore({ pool, ...PATIENT, ...options }) };
  }

  it('makes its tables once when many instances start together', async () => {
    const stores = Array.from({ length: 12 }, () => engine.open());

    const added = await Promise.all(stores.map((store) => store.add(KIND, 'a', record(1), 60)));

    expect([added.filter(Boolean), await sql('SELECT version FROM nest_security_version')]).toEqual([
      [true],
      [{ version: 1 }],
    ]);
  });

  it("works on a DBA's tables with no right to make any, and says what to run until they are there", async () => {
    const place = { schema: 'Vault', tablePrefix: 'auth_' };
    await sql('CREATE SCHEMA "Vault"; CREATE ROLE app LOGIN; GRANT USAGE ON SCHEMA "Vault" TO app');
    afterTest(() => sql('DROP SCHEMA "Vault" CASCADE; DROP ROLE app'));
    const { store } = open({ user: 'app', database: 'postgres' }, place);
    const write = (target = store) => target.withLock(KIND, 'a', 1, () => target.set(KIND, 'a', record(1), 60));

    await expect(write()).rejects.toThrow(/permission denied.*schemaSql/);
    await expect(write(engine.open({ ...place, migrate: false }))).rejects.toThrow(/missing.*schemaSql/);
    for (const _ of [1, 2]) await sql(PostgresSecurityStore.schemaSql(place));
    await sql('GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA "Vault" TO app');
    await write();

    expect([await sql('SELECT kind FROM "Vault".auth_records'), await engine.open().get(KIND, 'a')]).toEqual([
      [{ kind: 'things' }],
      undefined,
    ]);
  });

  it("leaves a later release's tables alone", async () => {
    await sql(`${PostgresSecurityStore.schemaSql()} INSERT INTO nest_security_version VALUES (2)`);

    expect([await codeOf(engine.open().set(KIND, 'a', record(1), 60)), await engine.rows()]).toEqual([
      'store_format_unknown',
      [],
    ]);
  });

  it('sweeps expired rows and locks, however many, and no others', async () => {
    const store = engine.open({ sweepSeconds: 3600 });
    await engine.open().set(KIND, 'live', record(1), 60);
    for (const table of ['records', 'locks'])
      await sql(`INSERT INTO nest_security_${table} SELECT 'old', n, '', now() FROM generate_series(1, 2500) AS n`);
    const kinds = () => sql('SELECT kind FROM nest_security_records UNION ALL SELECT kind FROM nest_security_locks');

    await store.get(KIND, 'other');

    await eventually(async () => (await kinds()).length <= 1);
    expect(await kinds()).toEqual([{ kind: 'things' }]);
  });

  it('leaves even a pool of one free while many hold locks and many wait', async () => {
    const [holder, waiter] = [open({ max: 1 }), open({ max: 1 })];
    const keys = Array.from({ length: 20 }, (_, index) => `key-${index}`);
    let [holding, isOver] = [0, false];
    const held = keys.map((key) => holder.store.withLock(KIND, key, 20, () => (holding++, eventually(() => isOver))));
    await eventually(() => holding === keys.length);
    const waiting = keys.map((key) => waiter.store.withLock(KIND, key, 20, async () => isOver));
    await pause(100);

    const answers = await Promise.all([holder, waiter].map(({ pool }) => pool.query('SELECT 1 AS one')));
    isOver = true;
    await Promise.all(held);

    expect([answers.map(({ rows }) => rows[0].one), new Set(await Promise.all(waiting))]).toEqual([
      [1, 1],
      new Set([true]),
    ]);
  });

  it('works whatever the default isolation level', async () => {
    const stores = Array.from(
      { length: 6 },
      () => open({ options: '-c default_transaction_isolation=serializable' }).store,
    );

    const added = await Promise.all([...stores, ...stores].map((store) => store.add(KIND, 'a', record(1), 60)));

    expect(added.filter(Boolean)).toEqual([true]);
  });

  it('takes any text for a kind', async () => {
    const [store, kind] = [engine.open(), { ...KIND, name: "it's \\' $2 $& --" }];

    await store.withLock(kind, 'a', 1, () => store.set(kind, 'a', record(1), 60));

    expect([await store.get(kind, 'a'), (await engine.rows())[0].kind]).toEqual([record(1), kind.name]);
  });

  it('leaves no backend waiting on a locked table once it has given up', async () => {
    const { store } = open({ application_name: 'waiter' }, { timeoutSeconds: 0.5 });
    await eventually(async () => (await codeOf(store.get(KIND, 'a'))) === 'ok');
    const blocker = await engine.admin.connect();
    afterTest(() => blocker.release(true));
    await blocker.query('BEGIN; LOCK TABLE nest_security_records');
    const waiting = () =>
      sql(
        "SELECT FROM pg_stat_activity WHERE application_name = 'waiter' AND query LIKE '%SELECT value%' AND state = 'active'",
      );

    expect(await codeOf(store.get(KIND, 'a'))).toBe('store_unavailable');
    await eventually(async () => (await waiting()).length === 0);
  });

  it('survives the end of its idle connections', async () => {
    const { pool, store } = open({ application_name: 'victim' });
    await store.set(KIND, 'a', record(1), 60);

    await sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'victim'");
    await eventually(() => pool.totalCount === 0);

    expect(await store.get(KIND, 'a')).toEqual(record(1));
  });

  it('gives up a connection that has gone silent, so that the pool can make another', async () => {
    const link = await startLink(engine.port);
    const { pool, store } = open({ max: 1 }, { timeoutSeconds: 1 }, link.port);
    await eventually(async () => (await codeOf(store.get(KIND, 'a'))) === 'ok');
    await eventually(async () => (await pause(50), pool.idleCount === 1));

    link.become('hanging');

    expect([await codeOf(store.get(KIND, 'a')), pool.totalCount]).toEqual(['store_unavailable', 0]);
  });
});
