import { type EngineCall, lockLost, type StoreEngine } from 'nest-security/security-core';

/** What we use of an ioredis client. */
export interface RedisClient {
  get(key: string): Promise<string | null>;
  eval(script: string, keyCount: number, ...keysAndArguments: (string | number)[]): Promise<unknown>;
}

// These get the record's key and its lock's, and the lock's owner first among their arguments.
const IS_OWNER = `redis.call('GET', KEYS[2]) == ARGV[1]`;
const LOST = -1;
const FENCE = `if ARGV[1] ~= '' and not (${IS_OWNER}) then return ${LOST} end`;
const WRITE = `${FENCE}
if ARGV[4] == 'add' and redis.call('EXISTS', KEYS[1]) == 1 then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1`;
const TAKE = `${FENCE}
local value = redis.call('GET', KEYS[1])
redis.call('DEL', KEYS[1])
return value`;
// The client sends a command again after a reconnection.
const LOCK = `if ${IS_OWNER} or redis.call('SET', KEYS[2], ARGV[1], 'NX', 'PX', ARGV[2]) then return 1 end return 0`;
const EXTEND = `if ${IS_OWNER} then redis.call('PEXPIRE', KEYS[2], ARGV[2]) end`;
const UNLOCK = `if ${IS_OWNER} then redis.call('DEL', KEYS[2]) end`;

// These get the key of a kind's list, which is sorted by expiry. The first gives the records that are one too many.
const LIST = `redis.call('ZADD', KEYS[1], ARGV[2], ARGV[1])
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[3]) then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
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
    const hasWritten = (await this.run(WRITE, call, value, ttlMs, onlyIfAbsent ? 'add' : 'set')) === 1;
    if (hasWritten && call.kind.anonymous) {
      const surplus = await this.runOnList(LIST, call, Date.now() + ttlMs, ttlMs, call.kind.maxRecords);
      await Promise.all((surplus as string[]).map((key) => this.run(TAKE, { ...call, key, owner: undefined })));
    }
    return hasWritten;
  }

  async take(call: EngineCall): Promise<string | undefined> {
    const value = ((await this.run(TAKE, call)) ?? undefined) as string | undefined;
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
    const reply = await this.client.eval(script, 2, name, `${name}:lock`, call.owner ?? '', ...values);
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
