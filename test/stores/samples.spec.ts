import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { InMemorySecurityStore, TokenIssuer } from 'nest-security';
import { PostgresSecurityStore } from 'nest-security/postgres';
import { basic, json, outcomeOf } from '../support/accounts.js';
import { adapters } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { SAME_ORIGIN } from '../support/login-app.js';
import { KIND, onEachEngine, onEngine } from '../support/stores.js';
import { logoutToken, startSampled, useEverything } from './samples/application.js';

// What releases have stored. Never change or delete one. For a new format, add one with NEW_SAMPLE=<name> npm test.
const FOLDER = 'test/stores/samples';
const samples = readdirSync(FOLDER)
  .filter((name) => name.endsWith('.json'))
  .map((name) => [name, JSON.parse(readFileSync(`${FOLDER}/${name}`, 'utf8'))]);

async function expectToOpen(adapter, store, { time, held, passwordHash }) {
  const advance = takeClock();
  advance((time - Date.now()) / 1000);
  const app = await startSampled(adapter, store, held.providerKey);
  app.users.get('alice').password = passwordHash;
  const bodyOf = async (path, request) => (await app.get(path, request)).body;

  expect(await bodyOf('/me', held.oidcUser)).toMatchObject({
    name: 'dana',
    classes: ['OAuth2AuthenticationToken', 'OidcUser'],
    principal: { idToken: { claims: { sid: 'device' } } },
  });
  expect(await bodyOf('/me', held.member)).toMatchObject({
    classes: ['UsernamePasswordAuthenticationToken', 'Member'],
    principal: { since: '1970-01-01T00:00:00.000Z' },
    authorities: ['ROLE_user'],
  });
  expect(await app.registry.getAllSessions('alice')).toHaveLength(1);
  expect((await app.post('/tokens', { headers: { ...held.member.headers, ...SAME_ORIGIN } })).status).toBe(201);
  expect([await app.who(held.dpop), (await app.backChannel(held.logoutToken)).body.error_description]).toEqual([
    '401 dpop_proof_replayed',
    'logout_token_replayed',
  ]);
  for (const name of ['alice', 'bob'])
    expect([await app.who(basic(name, 'wrong')), await app.who(basic(name))]).toEqual([
      '401 bad_credentials',
      '429 too_many_attempts',
    ]);
  expect((await app.get(held.pending.callback, held.pending)).headers.location).toMatch(/\/notes$/);
  expect(outcomeOf(await app.post('/tokens/refresh', json(held.tokens))) ?? 'good').toBe('good');
  expect(await app.nest.get(TokenIssuer).revokeAll('alice')).toBe(2);

  // Only a stored refresh token gets these answers.
  advance(600);
  const linked = [
    await bodyOf('/token', held.oidcUser),
    await bodyOf('/calendar', held.member),
    await bodyOf('/calendar', held.visitor),
  ];
  expect(linked.map(({ token }) => token)).toEqual(Array(3).fill('for-refresh-authorization_code'));
  expect(await app.token('legacy', { principal: 'alice' })).toBe('for-refresh-password');
  await app.backChannel(await logoutToken({ jti: 'second', sub: undefined, sid: 'device' }));
  expect(await app.status('/me', held.oidcUser)).toBe(401);
}

describe.each(adapters)('on %s', (adapter) => {
  it.each(samples)('the records of %s open in a store of your own', async (_, sample) => {
    const store = new InMemorySecurityStore();
    for (const { kind, key, record } of sample.records) await store.set({ ...KIND, name: kind }, key, record, 1e10);

    await expectToOpen(adapter, store, sample);
  });
});

onEachEngine((engine) => {
  it.each(samples)('the rows of %s open', async (_, sample) => {
    if (engine.name === 'PostgreSQL') await engine.admin.query(sample.schema);
    for (const row of sample.rows) await engine.put(row);

    await expectToOpen('express', engine.open(), sample);
  });
});

onEngine('PostgreSQL', (engine) => {
  it('every kind of record that is written today is documented, and has a sample of its version', async () => {
    takeClock();
    const [store, written] = [engine.open(), new Map()];
    for (const method of ['set', 'add', 'take']) {
      const real = store[method].bind(store);
      store[method] = (kind, key, record, ...rest) => {
        written.set(`${kind.name} ${key}`, { kind: kind.name, key, record });
        return real(kind, key, record, ...rest);
      };
    }
    const app = await startSampled('express', store);
    const held = await useEverything(app);
    const records = [...written.values()].filter(({ record }) => record);
    const sample = {
      time: Date.now(),
      passwordHash: app.users.get('alice').password,
      held,
      records,
      schema: PostgresSecurityStore.schemaSql(),
      rows: await engine.rows(),
    };
    if (process.env.NEW_SAMPLE)
      writeFileSync(`${FOLDER}/${process.env.NEW_SAMPLE}.json`, JSON.stringify(sample), { flag: 'wx' });

    const formatsOf = (list) => [...new Set(list.map(({ kind, record }) => `${kind} ${record.version}`))];
    const documented = [
      ...readFileSync('docs/store.md', 'utf8')
        .split('## Records')[1]
        .matchAll(/^\| `([\w-]+)`/gm),
    ];
    expect(new Set(records.map(({ kind }) => kind))).toEqual(new Set(documented.map(([, kind]) => kind)));
    expect(formatsOf(samples.flatMap(([, each]) => each.records))).toEqual(expect.arrayContaining(formatsOf(records)));
  });
});
