import { Cluster } from 'ioredis';
import { InMemorySecurityStore } from 'nest-security';
import { RedisSecurityStore } from 'nest-security/redis';
import { securityStoreContract } from 'nest-security/testing';
import { afterTest } from '../support/cleanup.js';
import { startRedisCluster } from '../support/redis.js';
import { onEachEngine, PATIENT, withRedis } from '../support/stores.js';

function meetsTheContract(open) {
  it.each(securityStoreContract(open))('$name', ({ run }) => expect(run()).resolves.toBeUndefined());
}

describe('in memory', () => {
  const store = new InMemorySecurityStore();
  meetsTheContract(() => store);
});

onEachEngine((engine) => meetsTheContract(() => engine.open()));

withRedis('on a Redis Cluster, through a client with a prefix and numbers as text', () => {
  let cluster;
  beforeAll(async () => void (cluster = await startRedisCluster()), 120_000);
  afterAll(() => cluster.close());

  meetsTheContract(() => {
    const seed = { host: '127.0.0.1', port: cluster.nodes[0].port };
    const client = new Cluster([seed], { keyPrefix: 'app:', redisOptions: { stringNumbers: true } });
    afterTest(() => client.disconnect());
    return new RedisSecurityStore({ client, ...PATIENT });
  });
});

it.each([
  ['has no locks', { withLock: (_kind, _key, _seconds, work) => work() }, 'loses no change'],
  ['lets everyone add', { add: async () => true }, 'lets one of many add'],
  [
    'only reads at a take',
    {
      take(...args) {
        return this.get(...args);
      },
    },
    'lets one of many take',
  ],
])('the contract fails a store that %s', async (_, faults, title) => {
  const store = Object.assign(new InMemorySecurityStore(), faults);
  const { run } = securityStoreContract(() => store).find(({ name }) => name.startsWith(title));

  await expect(run()).rejects.toMatchObject({ code: 'ERR_ASSERTION' });
});
