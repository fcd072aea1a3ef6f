import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as pause } from 'node:timers/promises';
import { EngineCalls } from './engine-calls.js';
import { keyOf, randomSecret } from './keys.js';
import { LocalLocks, lockTimeout } from './local-locks.js';
import { RecordCipher } from './record-cipher.js';
import {
  checkTtl,
  type RecordKind,
  SecurityStore,
  SecurityStoreException,
  type StoredRecord,
} from './security-store.js';
import type { SharedStoreOptions } from './shared-store-options.js';
import type { EngineCall, StoreEngine } from './store-engine.js';

const [FIRST_POLL_MS, LAST_POLL_MS] = [4, 100];

type Place = Pick<EngineCall, 'kind' | 'key'> & { readonly name: string };

function placeOf(kind: RecordKind, given: string): Place {
  const key = keyOf(given);
  return { kind, key, name: `${kind.name}:${key}` };
}

/**
 * A store on a server: encryption, time limits, and locks as leases that the server checks at each change.
 * @internal
 */
export abstract class SharedSecurityStore extends SecurityStore {
  readonly #engine: StoreEngine;
  readonly #cipher: RecordCipher;
  readonly #calls: EngineCalls;
  readonly #leaseMs: number;
  // Only the first in line asks the server.
  readonly #line = new LocalLocks();
  /** By place, the owners of the locks under which the running code was started. */
  readonly #owners = new AsyncLocalStorage<ReadonlyMap<string, string>>();

  constructor(engine: StoreEngine, { encryptionKeys, timeoutSeconds = 2, lockSeconds = 5 }: SharedStoreOptions) {
    super();
    this.#engine = engine;
    this.#cipher = new RecordCipher(encryptionKeys);
    this.#calls = new EngineCalls(timeoutSeconds);
    this.#leaseMs = Math.ceil(lockSeconds * 1000);
  }

  get(kind: RecordKind, key: string): Promise<StoredRecord | undefined> {
    return this.#read(placeOf(kind, key), 'get');
  }

  take(kind: RecordKind, key: string): Promise<StoredRecord | undefined> {
    return this.#read(placeOf(kind, key), 'take');
  }

  async set(kind: RecordKind, key: string, record: StoredRecord, ttlSeconds: number): Promise<void> {
    await this.#write(placeOf(kind, key), record, ttlSeconds, false);
  }

  add(kind: RecordKind, key: string, record: StoredRecord, ttlSeconds: number): Promise<boolean> {
    return this.#write(placeOf(kind, key), record, ttlSeconds, true);
  }

  withLock<Result>(kind: RecordKind, key: string, waitSeconds: number, work: () => Promise<Result>): Promise<Result> {
    const place = placeOf(kind, key);
    const deadline = performance.now() + waitSeconds * 1000;
    return this.#line.run(place.name, waitSeconds, async (hasWaited) => {
      // Or each in line would wait out a time limit of their own.
      if (hasWaited && this.#calls.isFailing)
        throw new SecurityStoreException('The store failed while we waited for a lock.');
      const owner = randomSecret();
      const lock = () => this.#call(place, owner, (call) => this.#engine.lock(call, this.#leaseMs));
      try {
        for (let wait = FIRST_POLL_MS; !(await lock()); wait = Math.min(2 * wait, LAST_POLL_MS)) {
          if (performance.now() >= deadline) throw lockTimeout(waitSeconds);
          await pause(wait * (0.5 + Math.random()));
        }
        return await this.#hold(place, owner, work);
      } finally {
        // Also after a failure, since a request for the lock may have arrived. If this fails too, the lease runs out.
        const { isFailing } = this.#calls;
        const unlocking = this.#call(place, owner, (call) => this.#engine.unlock(call)).catch(() => {});
        if (!isFailing) await unlocking;
      }
    });
  }

  async #hold<Result>(place: Place, owner: string, work: () => Promise<Result>): Promise<Result> {
    const extend = () => this.#call(place, owner, (call) => this.#engine.extend(call, this.#leaseMs)).catch(() => {});
    const timer = setInterval(() => void extend(), this.#leaseMs / 4).unref();
    try {
      return await this.#owners.run(new Map(this.#owners.getStore()).set(place.name, owner), work);
    } finally {
      clearInterval(timer);
    }
  }

  async #read(place: Place, how: 'get' | 'take'): Promise<StoredRecord | undefined> {
    const sealed = await this.#call(place, this.#owners.getStore()?.get(place.name), (call) => this.#engine[how](call));
    return sealed === undefined ? undefined : this.#cipher.open(place.name, sealed);
  }

  async #write(place: Place, record: StoredRecord, ttlSeconds: number, onlyIfAbsent: boolean): Promise<boolean> {
    checkTtl(ttlSeconds);
    const owner = this.#owners.getStore()?.get(place.name);
    const sealed = await this.#cipher.seal(place.name, record);
    return this.#call(place, owner, (call) =>
      this.#engine.write(call, sealed, Math.ceil(ttlSeconds * 1000), onlyIfAbsent),
    );
  }

  #call<Result>({ kind, key }: Place, owner: string | undefined, send: (call: EngineCall) => Promise<Result>) {
    return this.#calls.run((signal) => send({ kind, key, owner, signal, timeoutMs: this.#calls.timeoutMs }));
  }
}
