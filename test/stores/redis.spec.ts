import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { eventually } from '../support/http.js';
import { startLink } from '../support/link.js';
import { startLogin } from '../support/login-app.js';
import { KIND, onEngine, record } from '../support/stores.js';

const server = await sharedAuthorizationServer();

onEngine('Redis', (engine) => {
  it('serves a logged-in page with one command', async () => {
    const app = await startLogin(server, { security: { store: engine.open() } });
    const browser = await app.logIn();
    await engine.admin.config('RESETSTAT');

    expect(await app.isLoggedIn(browser)).toBe(true);

    const counts = (await engine.admin.info('commandstats')).match(/(?<=cmdstat_)(?!config).*?calls=\d+/g);
    expect(counts).toEqual(['get:calls=1']);
  });

  it('keeps applications apart by keyPrefix, and lets every key expire', async () => {
    const [shop, blog] = [engine.open({ keyPrefix: 'shop:' }), engine.open({ keyPrefix: 'blog:' })];
    const kind = { ...KIND, anonymous: true };

    await shop.withLock(kind, 'a', 1, async () => {
      await shop.set(kind, 'a', record(1), 60);
      const keys = await engine.admin.keys('shop:*');
      expect(await Promise.all(keys.map(async (key) => (await engine.admin.pttl(key)) > 0))).toEqual([
        true,
        true,
        true,
      ]);
    });

    expect(await blog.get(kind, 'a')).toBeUndefined();
  });

  it('gives the right answer when the client sends an add or a take again after a reconnection', async () => {
    const link = await startLink(engine.port);
    const store = engine.open({}, link.port);
    async function withLostAnswer(call, rowsAfter) {
      await store.get(KIND, 'a');
      link.become('deaf');
      const answer = call();
      await eventually(async () => (await engine.rows()).length === rowsAfter);
      for (const state of ['down', 'up']) link.become(state);
      return answer;
    }

    expect(await withLostAnswer(() => store.add(KIND, 'a', record(1), 60), 1)).toBe(true);
    expect(await withLostAnswer(() => store.take(KIND, 'a'), 0)).toEqual(record(1));
  });

  it('does not count a taken record against its kind', async () => {
    const [store, kind] = [engine.open(), { ...KIND, maxRecords: 2, anonymous: true }];
    await store.set(kind, 'slow', record(1), 60);

    for (const key of ['a', 'b', 'c']) await store.set(kind, key, record(2), 61).then(() => store.take(kind, key));

    expect(await store.get(kind, 'slow')).toEqual(record(1));
  });
});
