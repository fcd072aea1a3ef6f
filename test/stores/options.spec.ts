import { Cluster, Redis } from 'ioredis';
import { InMemorySecurityStore } from 'nest-security';
import { PostgresSecurityStore } from 'nest-security/postgres';
import { RedisSecurityStore } from 'nest-security/redis';
import pg from 'pg';
import { basic, startWithAccounts } from '../support/accounts.js';
import { afterTest } from '../support/cleanup.js';
import { startClient, startTokenEndpoint } from '../support/client-app.js';
import { KEY } from '../support/stores.js';

// None of these connects.
const [client, pool] = [new Redis({ lazyConnect: true }), new pg.Pool()];
const encryptionKeys = [KEY];

it.each([
  [{ client }, 'encryptionKeys: It is required'],
  [{ client, encryptionKeys: [] }, 'encryptionKeys: The list is empty'],
  [{ client, encryptionKeys: [KEY, undefined] }, 'encryptionKeys[1]: It is undefined'],
  [{ client, encryptionKeys: [`short${' '.repeat(40)}`] }, 'openssl rand'],
  [{ client, encryptionKeys: [Buffer.from(KEY, 'utf16le').toString()] }, 'no UTF-8 text'],
  [{ client: { get() {}, eval() {} }, encryptionKeys }, 'Expected an ioredis client'],
  [{ client: new Cluster([], { lazyConnect: true, scaleReads: 'all' }), encryptionKeys }, 'without scaleReads'],
  [{ client, encryptionKeys, keyPrefix: 'a{}' }, 'Braces'],
])('RedisSecurityStore refuses bad options: %#', (options, fault) => {
  expect(() => new RedisSecurityStore(options)).toThrow(fault);
});

it.each([
  [{ pool: new pg.Client(), encryptionKeys }, 'Expected a pg Pool'],
  [{ pool: 'postgres://127.0.0.1/app', encryptionKeys }, 'Expected a pg Pool'],
  [{ pool, encryptionKeys, schema: 'a"; DROP TABLE b' }, 'schema: Expected at most 63 letters'],
  [{ pool, encryptionKeys, tablePrefix: 'a'.repeat(41) }, 'tablePrefix: Expected at most 40'],
])('PostgresSecurityStore refuses bad options: %#', (options, fault) => {
  expect(() => new PostgresSecurityStore(options)).toThrow(fault);
});

it('prints no SQL for a bad name', () => {
  expect(() => PostgresSecurityStore.schemaSql({ tablePrefix: '"' })).toThrow('tablePrefix');
});

describe('the default store', () => {
  function runIn(mode) {
    const before = process.env.NODE_ENV;
    process.env.NODE_ENV = mode;
    afterTest(() => (process.env.NODE_ENV = before));
  }
  const warningsOf = (app) => app.logs.filter((line) => line.includes('[store_in_memory]')).length;

  it.each([
    ['production', { formLogin: true }, [1, 1]],
    ['production', {}, [0, 1]],
    ['production', { loginThrottle: false }, [0, 0]],
    ['production', { formLogin: true, store: new InMemorySecurityStore() }, [0, 0]],
    ['development', { formLogin: true }, [0, 0]],
  ])('in %s warns once, where state is kept: %#', async (mode, security, expected) => {
    runIn(mode);
    const app = await startWithAccounts('express', { httpBasic: true, ...security });
    const atStart = warningsOf(app);

    for (const name of ['alice', 'bob']) await app.who(basic(name));

    expect([atStart, warningsOf(app)]).toEqual(expected);
  });

  it('does not warn of tokens that any instance can fetch for itself', async () => {
    runIn('production');
    const app = await startClient((await startTokenEndpoint()).registration);

    expect([await app.token(), warningsOf(app)]).toEqual(['token-1', 0]);
  });
});
