// Two slow paths of V8 that requests would otherwise take. Neither hint changes what a program sees.
import { executionAsyncResource } from 'node:async_hooks';

const kept: object[] = [];

/**
 * A full collection while no tick is pending, as a large start-up brings, drops the shape of Node's tick objects,
 * and `process.nextTick` is slow from then on. One that stays alive keeps it.
 */
export function keepShapeOfTicks(): void {
  if (kept.length === 0) process.nextTick(() => kept.push(executionAsyncResource()));
}

const [FIRST, LAST] = [Symbol('first'), Symbol('last')];
// Up to Node 22. On Node 24 it gains nothing.
const gainsFromHashTables = Number.parseInt(process.versions.v8, 10) < 13;

/**
 * Express swaps the prototype of each request and response, so each gets a shape of its own, and every access misses
 * V8's caches. Deleting a property that is not the last makes it a hash table.
 */
export function makeHashTable(target: object): void {
  if (!gainsFromHashTables) return;
  const object = target as { [FIRST]?: undefined; [LAST]?: undefined };
  object[FIRST] = undefined;
  object[LAST] = undefined;
  delete object[FIRST];
  delete object[LAST];
}
