import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import type { Awaitable, RecordKind, SecurityStore } from 'nest-security/security-core';

/** One demand on a store. `run` rejects if it is not met. */
export interface StoreContractCase {
  /** A title for the test. */
  readonly name: string;
  /** The test's body. */
  readonly run: () => Promise<void>;
}

/** Two instances' stores, and a kind that no other case uses. */
type Case = (one: SecurityStore, other: SecurityStore, kind: RecordKind) => Promise<void>;

const LONG = 60;
const KEYS = Array.from({ length: 30 }, (_, index) => `key-${index}`);
const record = (data: unknown) => ({ version: 1, data });
// As JSON, since a test runner may give the store's objects other prototypes than ours.
const same = (actual: unknown, expected: unknown): void =>
  assert.equal(JSON.stringify(actual), JSON.stringify(expected));
const many = <T>(stores: SecurityStore[], call: (store: SecurityStore, index: number) => Promise<T>): Promise<T[]> =>
  Promise.all(Array.from({ length: 20 }, (_, index) => call(stores[index % 2]!, index)));

const CASES: Readonly<Record<string, Case>> = {
  async 'gives every instance a copy of the whole record'(one, other, kind) {
    const data = () => ({ text: 'ü😀\0\ud800"\'\\', list: [null, 1.5, true, {}], long: 'x'.repeat(100_000) });
    const given = data();
    await one.set(kind, 'a', { version: 7, data: given }, LONG);
    given.list.pop();
    ((await other.get(kind, 'a'))!.data as typeof given).list.pop();
    same(await other.get(kind, 'a'), { version: 7, data: data() });
  },

  async 'keeps a record with no data, for as long as a century'(one, other, kind) {
    await one.set(kind, 'a', { version: 1 }, 100 * 365 * 86_400);
    same(await other.get(kind, 'a'), { version: 1 });
  },

  async 'keeps kinds apart, and keys that differ only in case'(one, other, kind) {
    await one.set(kind, 'a-_', record(1), LONG);
    assert.equal(await other.get({ ...kind, name: `${kind.name}-2` }, 'a-_'), undefined);
    assert.equal(await other.take(kind, 'A-_'), undefined);
    same(await other.get(kind, 'a-_'), record(1));
  },

  async 'takes an expired record for absent, and gives a replaced one its new life'(one, other, kind) {
    for (const key of ['get', 'take', 'add', 'longer']) await one.set(kind, key, record(1), 1);
    await one.set(kind, 'shorter', record(1), LONG);
    await other.set(kind, 'longer', record(2), LONG);
    await other.set(kind, 'shorter', record(2), 1);
    await pause(1100);
    same(
      [await one.get(kind, 'get'), await one.take(kind, 'take'), await one.get(kind, 'shorter')],
      [null, null, null],
    );
    assert.equal(await one.add(kind, 'add', record(2), LONG), true);
    same([await one.get(kind, 'add'), await one.get(kind, 'longer')], [record(2), record(2)]);
  },

  async 'lets one of many add a key, and keeps what they added'(one, other, kind) {
    const added = await many([one, other], (store, index) => store.add(kind, 'a', record(index), LONG));
    assert.equal(added.filter(Boolean).length, 1);
    same(await one.get(kind, 'a'), record(added.indexOf(true)));
  },

  async 'lets one of many take a record'(one, other, kind) {
    await one.set(kind, 'a', record(1), LONG);
    same((await many([one, other], (store) => store.take(kind, 'a'))).filter(Boolean), [record(1)]);
    assert.equal(await one.get(kind, 'a'), undefined);
  },

  async 'holds an anonymous kind to its bound, and drops nothing else for it'(one, other, kind) {
    const anonymous = { name: `${kind.name}-2`, maxRecords: 10, evictable: true, anonymous: true };
    await one.set(kind, 'a', record(1), LONG);
    for (const [index, key] of KEYS.entries()) await one.set(anonymous, key, record(key), LONG + index);
    const found = await Promise.all(KEYS.map((key) => other.get(anonymous, key)));
    assert.ok(found.slice(-10).every(Boolean), 'The newest must stay.');
    assert.ok(!found.slice(0, -20).some(Boolean), 'The oldest must go.');
    same(await other.get(kind, 'a'), record(1));
  },

  async 'never evicts what is not evictable, and refuses more of it if it is anonymous'(one, other, kind) {
    for (const anonymous of [false, true]) {
      const marks = { name: `${kind.name}-${anonymous}`, maxRecords: 10, evictable: false, anonymous };
      const kept: string[] = [];
      for (const key of KEYS) {
        await one.add(marks, key, record(1), LONG).then(
          () => kept.push(key),
          (error: { code?: unknown }) => assert.equal(error.code, 'store_full'),
        );
      }
      await other.set(marks, kept[0]!, record(2), LONG);
      assert.ok(kept.length >= 10 && (!anonymous || kept.length <= 20), `It took ${kept.length}.`);
      assert.ok((await Promise.all(kept.map((key) => other.get(marks, key)))).every(Boolean), 'None may go.');
    }
  },

  async 'does not refuse a change from outside a lock because its holder has finished'(one, other, kind) {
    for (const key of KEYS) {
      let finish!: () => void;
      let holding!: Promise<void>;
      await new Promise<void>((isHeld) => {
        holding = one.withLock(kind, key, 1, () => new Promise((resolve) => ((finish = resolve), isHeld())));
      });
      const writing = one.set(kind, key, record(1), LONG);
      finish();
      await Promise.all([holding, writing]);
      same(await other.get(kind, key), record(1));
    }
  },

  async 'loses no change that is made under the lock'(one, other, kind) {
    await many([one, other], (store) =>
      store.withLock(kind, 'a', 20, async () => {
        const count = Number((await store.get(kind, 'a'))?.data ?? 0);
        await store.set(kind, 'a', record(count + 1), LONG);
      }),
    );
    same(await one.get(kind, 'a'), record(20));
  },

  async 'passes on the result or the error of the work, and frees the lock'(one, other, kind) {
    const error = new Error('The work failed.');
    await assert.rejects(
      one.withLock(kind, 'a', 1, () => Promise.reject(error)),
      (thrown) => thrown === error,
    );
    assert.equal(await other.withLock(kind, 'a', 1, async () => 'first'), 'first');
    assert.equal(await one.withLock(kind, 'a', 1, async () => 'second'), 'second');
  },

  async 'stops waiting for a lock in time, and then never runs the work'(one, other, kind) {
    let runs = 0;
    await one.withLock(kind, 'a', 1, async () => {
      for (const store of [one, other])
        await assert.rejects(
          store.withLock(kind, 'a', 0.1, async () => runs++),
          { code: 'store_lock_timeout' },
        );
    });
    await other.withLock(kind, 'a', 1, async () => {});
    assert.equal(runs, 0);
  },

  async 'lets a holder take other locks, and others read meanwhile'(one, other, kind) {
    const inner = () => one.withLock({ ...kind, name: `${kind.name}-2` }, 'a', 1, () => other.get(kind, 'a'));
    await one.set(kind, 'a', record(1), LONG);
    same(await one.withLock(kind, 'a', 1, () => one.withLock(kind, 'b', 1, inner)), record(1));
  },
};

/**
 * What every `SecurityStore` must do, for any test runner.
 * @param open - gives a store on the same server at each call, as another instance would have it.
 *
 * @example
 * ```ts
 * for (const { name, run } of securityStoreContract(() => new MongoSecurityStore(db))) it(name, run);
 * ```
 */
export function securityStoreContract(open: () => Awaitable<SecurityStore>): StoreContractCase[] {
  return Object.entries(CASES).map(([name, check]) => ({
    name,
    run: async () =>
      check(await open(), await open(), { name: `test-${randomUUID()}`, maxRecords: 100, evictable: false }),
  }));
}
