import { IntrospectionCache } from './introspection-cache.js';

it.each([
  [0, 'cached'],
  [60, 'loaded again'],
])('after a reply with a life of %d s, the one that filled the cache is %s', async (ttlSeconds, expected) => {
  const cache = new IntrospectionCache(1);
  await cache.get('first', 60, async () => ({ sub: 'cached' }));

  await cache.get('second', ttlSeconds, async () => ({}));

  expect((await cache.get('first', 60, async () => ({ sub: 'loaded again' }))).sub).toBe(expected);
});
