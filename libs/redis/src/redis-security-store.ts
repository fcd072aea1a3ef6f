import {
  checkOptions,
  hasMethod,
  option,
  SharedSecurityStore,
  sharedStoreEntries,
  type SharedStoreOptions,
} from 'nest-security/security-core';
import { type RedisClient, RedisEngine } from './redis-engine.js';

/** Options of a {@link RedisSecurityStore}. */
export interface RedisSecurityStoreOptions extends SharedStoreOptions {
  /** An ioredis `Redis` or `Cluster`. It stays yours to close. */
  readonly client: RedisClient;
  /**
   * Starts every key. Applications that share a server must differ in it.
   * @defaultValue 'nest-security:'
   */
  readonly keyPrefix?: string;
}

const schema = option.object<RedisSecurityStoreOptions>(
  {
    ...sharedStoreEntries,
    client: option.refined<{ options?: { scaleReads?: unknown } }>(
      option.accepting('an ioredis client', (value) => hasMethod(value, 'defineCommand')),
      ({ options: { scaleReads = 'master' } = {} }) =>
        scaleReads === 'master'
          ? undefined
          : 'A replica could still show a session that has ended. Give a client without scaleReads.',
    ),
    keyPrefix: option.refined<string>(option.identifier, (prefix) =>
      /[{}]/.test(prefix) ? 'Braces choose the slot in a cluster. Leave them out.' : undefined,
    ),
  },
  { required: ['client', 'encryptionKeys'] },
);

/**
 * Keeps the shared state in Redis or a Redis Cluster, encrypted.
 *
 * @example
 * ```ts
 * store: new RedisSecurityStore({ client: new Redis(url), encryptionKeys: [secret] }),
 * ```
 */
export class RedisSecurityStore extends SharedSecurityStore {
  constructor(options: RedisSecurityStoreOptions) {
    checkOptions(schema, options, 'RedisSecurityStore');
    super(new RedisEngine(options.client, options.keyPrefix ?? 'nest-security:'), options);
  }
}
