import { makeHashTable } from './engine-hints.js';

it('leaves an object with the properties that it had, in their order', () => {
  const own = Symbol('own');
  const request = { url: '/', headers: {}, [own]: 1 };
  const before = Object.getOwnPropertyDescriptors(request);

  makeHashTable(request);

  expect(Reflect.ownKeys(request)).toEqual(['url', 'headers', own]);
  expect(Object.getOwnPropertyDescriptors(request)).toEqual(before);
});
