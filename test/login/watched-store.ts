import { InMemorySecurityStore, SecurityStore } from 'nest-security';

/** A store that is not known to end with the process. It lists its calls, and `before` can hold one up or fail it. */
export function watchedStore() {
  const inner = new InMemorySecurityStore();
  const store = Object.assign(Object.create(SecurityStore.prototype), { inner, calls: [] });
  for (const method of ['get', 'set', 'add', 'take', 'withLock']) {
    store[method] = async (kind, ...rest) => {
      const call = `${method} ${kind.name}`;
      store.calls.push(call);
      await store.before?.(call);
      return inner[method](kind, ...rest);
    };
  }
  return store;
}
