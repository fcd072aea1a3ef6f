import { setImmediate as turn } from 'node:timers/promises';
import { Sweeper } from './sweeper.js';

/** How many sweeps two calls start, if the server gives this answer to each statement. */
async function sweepsOf(everySeconds, answer) {
  const statements = [];
  const query = (text) => (statements.push(text), answer);
  const pool = { connect: async () => ({ query, release() {}, on() {}, off() {} }) };
  const sweeper = new Sweeper(pool, { locks: 'locks', records: 'records' }, everySeconds);
  for (const _ of [1, 2]) {
    sweeper.sweepIfDue();
    await turn();
  }
  return statements.filter((text) => text.includes('DELETE FROM locks')).length;
}

const done = Promise.resolve([{ rows: [], rowCount: 0 }]);

it('sweeps once in each interval', async () => {
  expect([await sweepsOf(0, done), await sweepsOf(3600, done)]).toEqual([2, 1]);
});

it('takes no second connection while a sweep is under way', async () => {
  expect(await sweepsOf(0, new Promise(() => {}))).toBe(1);
});
