import { setTimeout as pause } from 'node:timers/promises';
import { inspect } from 'node:util';
import { basic, startWithAccounts } from '../support/accounts.js';
import { eventually } from '../support/http.js';
import { startLink } from '../support/link.js';
import { codeOf, KEY, KIND, onEachEngine, record } from '../support/stores.js';

const NEW_KEY = 'another key, which is just as long';

onEachEngine((engine) => {
  describe('encryption', () => {
    it('shows neither a record nor its key to the server, nor its own keys to a log', async () => {
      const store = engine.open();

      await store.set(KIND, 'the-cookie', record('the-token'), 60);

      const rows = await engine.rows();
      const decoded = rows[0].value.split('.').map((part) => Buffer.from(part, 'base64url').toString());
      expect(JSON.stringify([rows, decoded])).not.toMatch(/the-cookie|the-token/);
      expect(inspect(store, { depth: 9, showHidden: true })).not.toContain(KEY);
    });

    it('writes with the first key and reads with all, however their files end', async () => {
      const [old, both, next] = [[KEY], [NEW_KEY, `\uFEFF${KEY}\r\n`], [NEW_KEY]].map((encryptionKeys) =>
        engine.open({ encryptionKeys }),
      );

      await old.set(KIND, 'before', record(1), 60);
      await both.set(KIND, 'after', record(2), 60);

      expect([await both.get(KIND, 'before'), await next.get(KIND, 'after')]).toEqual([record(1), record(2)]);
      await expect(next.get(KIND, 'before')).rejects.toMatchObject({
        status: 503,
        message: expect.stringContaining('not in encryptionKeys'),
      });
    });

    it("opens no record that was changed, moved to another key or kind, or is a later release's", async () => {
      const store = engine.open();
      await store.set(KIND, 'victim', record('user'), 60);
      const [victim] = await engine.rows();
      await store.set(KIND, 'source', record('admin'), 60);
      const source = (await engine.rows()).find(({ key }) => key !== victim.key);
      const readAfter = async (changes, kind = KIND) => (
        await engine.put({ ...victim, ...changes }),
        codeOf(store.get(kind, 'victim'))
      );
      const parts = victim.value.split('.');
      const flipped = (at) => parts.with(at, (parts[at].startsWith('A') ? 'B' : 'A') + parts[at].slice(1)).join('.');

      for (const value of [
        source.value,
        flipped(2),
        flipped(3),
        flipped(4),
        victim.value.slice(0, -4),
        `1.${parts[1]}`,
      ])
        expect(await readAfter({ value })).toBe('store_record_unreadable');
      expect(await readAfter({ kind: 'other' }, { ...KIND, name: 'other' })).toBe('store_record_unreadable');
      expect([await readAfter({ value: `2${victim.value.slice(1)}` }), await readAfter({})]).toEqual([
        'store_format_unknown',
        'ok',
      ]);
    });
  });

  describe('a lock', () => {
    it('lasts for as long as its holder lives', async () => {
      const [holder, other] = [engine.open({ lockSeconds: 1 }), engine.open()];

      const outcome = await holder.withLock(KIND, 'a', 1, () => codeOf(other.withLock(KIND, 'a', 2, async () => {})));

      expect(outcome).toBe('store_lock_timeout');
    });

    it('that was lost lets its holder change nothing, and not free the next holder either', async () => {
      const link = await startLink(engine.port);
      const [stalled, other, third] = [engine.open({ lockSeconds: 0.3 }, link.port), engine.open(), engine.open()];
      let hasLock;
      let resume;
      const late = stalled.withLock(KIND, 'a', 5, async () => {
        link.become('hanging');
        hasLock = true;
        await eventually(() => resume);
        const changes = [
          stalled.set(KIND, 'a', record('stale'), 60),
          stalled.take(KIND, 'a'),
          stalled.set(KIND, 'b', record(1), 60),
        ];
        return Promise.all(changes.map(codeOf));
      });
      await eventually(() => hasLock);

      await other.withLock(KIND, 'a', 20, async () => {
        await other.set(KIND, 'a', record('newer'), 60);
        link.become('up');
        resume = true;
        expect(await late).toEqual(['store_lock_lost', 'store_lock_lost', 'ok']);
        await pause(400);
        expect(await codeOf(third.withLock(KIND, 'a', 0.1, async () => {}))).toBe('store_lock_timeout');
      });

      expect(await other.get(KIND, 'a')).toEqual(record('newer'));
    });

    it('makes nobody in line wait out a time limit of their own while the server hangs', async () => {
      const link = await startLink(engine.port);
      const store = engine.open({ timeoutSeconds: 0.5 }, link.port);
      link.become('hanging');

      const outcomes = await Promise.all(
        Array.from({ length: 30 }, () => codeOf(store.withLock(KIND, 'a', 5, async () => {}))),
      );

      expect(new Set(outcomes)).toEqual(new Set(['store_unavailable']));
    });
  });

  it('stops sending to a server that stays silent, and finds out when it is back', async () => {
    const link = await startLink(engine.port);
    const store = engine.open({ timeoutSeconds: 0.5 }, link.port);
    const burst = (name, length) =>
      Promise.all(Array.from({ length }, (_, index) => codeOf(store.set(KIND, name + index, record(1), 60))));
    await eventually(async () => (await burst('before', 1))[0] === 'ok');
    link.become('hanging');
    await burst('first', 100);

    const outcomes = await burst('second', 300);
    link.become('up');
    await eventually(async () => (await burst('after', 5)).every((code) => code === 'ok'));

    expect(new Set(outcomes)).toEqual(new Set(['store_unavailable']));
    expect((await engine.rows()).length).toBeLessThan(120);
  });

  it('lets a user log in whose known address was written with a key that is gone', async () => {
    for (const key of [KEY, NEW_KEY]) {
      const app = await startWithAccounts('express', {
        httpBasic: true,
        loginThrottle: { windowSeconds: 1 },
        store: engine.open({ encryptionKeys: [key] }),
      });
      expect(await app.who(basic('alice'))).toBe('alice');
      await pause(1100);
    }
  });

  it('refuses a record with no time to live', async () => {
    await expect(engine.open().set(KIND, 'a', record(1), 0)).rejects.toThrow('time to live');
  });
});
