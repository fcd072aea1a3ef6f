import { type EngineCall, lockLost, randomSecret, type StoreEngine, storeFull } from 'nest-security/security-core';

/** What we use of an ioredis client. */
export interface RedisClient {
  /** Not called. It tells ioredis from node-redis, whose `eval` takes other arguments. */
  readonly defineCommand: unknown;
  /** `GET`. */
  get(key: string): Promise<string | null>;
  /** `EVAL`, for all that must be atomic. */
  eval(script: string, keyCount: number, ...keysAndArguments: (string | number)[]): Promise<unknown>;
}

// These get the keys of a record, its lock and its last take, and the lock's owner first among their arguments. The client
// sends a command again after a reconnection, so each gives the same answer the second time.
const IS_OWNER = `redis.call('GET', KEYS[2]) == ARGV[1]`;
const LOST = -1;
const FENCE = `if ARGV[1] ~= '' and not (${IS_OWNER}) then return ${LOST} end`;
const WRITE = `${FENCE}
local earlier = ARGV[4] == 'add' and redis.call('GET', KEYS[1])
if earlier then return earlier == ARGV[2] and 1 or 0 end
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1`;
// Deleting comes first, since a server that is out of memory lets a script go on once it has begun to write.
const TAKE = `${FENCE}
local value = redis.call('HGET', KEYS[3], ARGV[2])
if value then return value end
value = redis.call('GET', KEYS[1])
if not value then return nil end
redis.call('DEL', KEYS[1])
redis.call('HSET', KEYS[3], ARGV[2], value)
redis.call('PEXPIRE', KEYS[3], ARGV[3])
return value`;
const DELETE = `redis.call('DEL', KEYS[1])`;
const LOCK = `if ${IS_OWNER} or redis.call('SET', KEYS[2], ARGV[1], 'NX', 'PX', ARGV[2]) then return 1 end return 0`;
const EXTEND = `if ${IS_OWNER} then redis.call('PEXPIRE', KEYS[2], ARGV[2]) end`;
const UNLOCK = `if ${IS_OWNER} then redis.call('DEL', KEYS[2]) end`;

// These get the key of a kind's list, which is sorted by expiry, and: a record's key, the time, its life, the bound.
const ENTER = `redis.call('ZADD', KEYS[1], 'GT', ARGV[2] + ARGV[3], ARGV[1])
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[3]) then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end`;
const ENTER_IF_ROOM = `redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', ARGV[2])
if not redis.call('ZSCORE', KEYS[1], ARGV[1]) and redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[4]) then return 0 end
${ENTER}
return 1`;
// It gives the records that are now too many.
const ENTER_AND_TRIM = `${ENTER}
local surplus = math.min(redis.call('ZCARD', KEYS[1]) - ARGV[4], 10)
if surplus <= 0 then return {} end
local keys = redis.call('ZRANGE', KEYS[1], 0, surplus - 1)
redis.call('ZREMRANGEBYRANK', KEYS[1], 0, surplus - 1)
return keys`;
const UNLIST = `redis.call('ZREM', KEYS[1], ARGV[1])`;

/** A record and its lock share a hash tag, so every script stays within one slot of a cluster. */
export class RedisEngine implements StoreEngine {
  constructor(
    private readonly client: RedisClient,
    private readonly prefix: string,
  ) {}

  async get(call: EngineCall): Promise<string | undefined> {
    return (await this.client.get(this.nameOf(call))) ?? undefined;
  }

  async write(call: EngineCall, value: string, ttlMs: number, onlyIfAbsent: boolean): Promise<boolean> {
    const { kind } = call;
    const enter = (script: string) => this.runOnList(script, call, Date.now(), ttlMs, kind.maxRecords);
    if (kind.anonymous && !kind.evictable && Number(await enter(ENTER_IF_ROOM)) !== 1) throw storeFull(kind);
    const hasWritten = (await this.run(WRITE, call, value, ttlMs, onlyIfAbsent ? 'add' : 'set')) === 1;
    if (hasWritten && kind.anonymous && kind.evictable)
      await Promise.all(((await enter(ENTER_AND_TRIM)) as string[]).map((key) => this.run(DELETE, { ...call, key })));
    return hasWritten;
  }

  async take(call: EngineCall): Promise<string | undefined> {
    const value = ((await this.run(TAKE, call, randomSecret(), call.timeoutMs)) ?? undefined) as string | undefined;
    // It would drop out of the list in time, so a failure here must not lose what was taken.
    if (value !== undefined && call.kind.anonymous) await this.runOnList(UNLIST, call).catch(() => {});
    return value;
  }

  async lock(call: EngineCall, ttlMs: number): Promise<boolean> {
    return (await this.run(LOCK, call, ttlMs)) === 1;
  }

  extend(call: EngineCall, ttlMs: number): Promise<unknown> {
    return this.run(EXTEND, call, ttlMs);
  }

  unlock(call: EngineCall): Promise<unknown> {
    return this.run(UNLOCK, call);
  }

  private async run(script: string, call: EngineCall, ...values: (string | number)[]): Promise<unknown> {
    const name = this.nameOf(call);
    const reply = await this.client.eval(script, 3, name, `${name}:lock`, `${name}:taken`, call.owner ?? '', ...values);
    // With the client's stringNumbers, a number comes as text. A record never looks like one.
    const number = typeof reply === 'string' ? Number(reply) : reply;
    if (number === LOST) throw lockLost(call);
    return Number.isInteger(number) ? number : reply;
  }

  private runOnList(script: string, { kind, key }: EngineCall, ...values: number[]): Promise<unknown> {
    return this.client.eval(script, 1, `${this.prefix}${kind.name}:list`, key, ...values);
  }

  private nameOf({ kind, key }: EngineCall): string {
    return `${this.prefix}${kind.name}:{${key}}`;
  }
}
