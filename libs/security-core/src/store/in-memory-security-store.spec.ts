import { jest } from '@jest/globals';
import { InMemorySecurityStore } from './in-memory-security-store.js';

const marks = { name: 'marks', maxRecords: 2, evictable: false };
const drafts = { name: 'drafts', maxRecords: 2, evictable: true };
const record = (data) => ({ version: 1, data });

let store;
beforeEach(() => {
  jest.useFakeTimers();
  store = new InMemorySecurityStore();
});
afterEach(() => void jest.useRealTimers());

it('keeps a copy of a record, within its kind, until it expires', async () => {
  const data = { list: [1] };
  await store.set(marks, 'a', record(data), 10);
  data.list.push(2);

  jest.advanceTimersByTime(9999);
  expect([await store.get(marks, 'a'), await store.get(drafts, 'a')]).toEqual([record({ list: [1] }), undefined]);
  jest.advanceTimersByTime(1);
  expect([await store.get(marks, 'a'), await store.take(marks, 'a')]).toEqual([undefined, undefined]);
  await expect(store.set(marks, 'a', record(), NaN)).rejects.toThrow('time to live');
});

it('lets one of many add a key, and one of many take it', async () => {
  expect(await Promise.all([1, 2, 3].map((data) => store.add(marks, 'a', record(data), 10)))).toEqual([
    true,
    false,
    false,
  ]);
  expect(await Promise.all([1, 2].map(() => store.take(marks, 'a')))).toEqual([record(1), undefined]);
});

it('when a kind is full, evicts its oldest record or refuses, and touches no other kind', async () => {
  for (const key of ['a', 'b']) await store.add(marks, key, record(key), 10);
  for (const key of ['a', 'b', 'c']) await store.set(drafts, key, record(key), 10);

  await expect(store.add(marks, 'c', record(), 10)).rejects.toMatchObject({ code: 'store_full', status: 503 });
  await store.set(marks, 'b', record('replaced'), 10);
  expect([await store.get(marks, 'a'), await store.get(drafts, 'a'), await store.get(drafts, 'b')]).toEqual([
    record('a'),
    undefined,
    record('b'),
  ]);

  jest.advanceTimersByTime(10_000);
  expect(await store.add(marks, 'c', record(), 10)).toBe(true);
});

it('gives a lock to one holder at a time, in order, also after a failure', async () => {
  const steps = [];
  const hold = (name, id) =>
    store.withLock(marks, name, 5, async () => {
      steps.push(`${id} in`);
      await new Promise((resolve) => setTimeout(resolve, 100));
      steps.push(`${id} out`);
      if (id === 1) throw new Error('failed');
    });

  const all = Promise.allSettled([hold('a', 1), hold('a', 2), hold('a', 3), hold('b', 4)]);
  await jest.advanceTimersByTimeAsync(300);

  expect((await all).map(({ status }) => status)).toEqual(['rejected', 'fulfilled', 'fulfilled', 'fulfilled']);
  expect(steps.filter((step) => !step.startsWith('4'))).toEqual(['1 in', '1 out', '2 in', '2 out', '3 in', '3 out']);
  expect([steps[1], jest.getTimerCount()]).toEqual(['4 in', 0]);
});

it('stops waiting for a lock in time, and the work then never runs', async () => {
  const late = jest.fn();
  const holding = store.withLock(marks, 'a', 1, () => new Promise((resolve) => setTimeout(resolve, 5000)));
  const waiting = store.withLock(marks, 'a', 1, late).catch((error) => error.code);

  await jest.advanceTimersByTimeAsync(5000);
  await holding;

  expect([await waiting, late.mock.calls, await store.withLock(marks, 'a', 1, async () => 'free')]).toEqual([
    'store_lock_timeout',
    [],
    'free',
  ]);
});
