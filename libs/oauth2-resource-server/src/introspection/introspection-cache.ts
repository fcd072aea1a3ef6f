import { LRUCache } from 'lru-cache';
import type { Claims } from 'nest-security/oauth2-core';

interface Entry {
  readonly attributes: Claims;
  readonly from: number;
  readonly until: number;
}

// What an entry may take on average. Large replies make room by pushing more of the others out.
const CHARACTERS_PER_ENTRY = 2048;

/** One for all of an application's introspectors, so that its bound holds however many tenants there are. */
export class IntrospectionCache {
  private readonly running = new Map<string, Promise<Claims>>();
  private entries: LRUCache<string, Entry> | undefined;

  constructor(private readonly maxEntries: number) {}

  /** Callers with one key share one call. Only a success is kept. */
  get(key: string, ttlSeconds: number, load: () => Promise<Claims>): Claims | Promise<Claims> {
    const now = Date.now();
    const entry = this.entries?.get(key);
    if (entry && now >= entry.from && now < entry.until) return entry.attributes;

    let call = this.running.get(key);
    if (!call) {
      call = load()
        .then((attributes) => this.keep(key, attributes, now, ttlSeconds))
        .finally(() => this.running.delete(key));
      this.running.set(key, call);
    }
    return call;
  }

  private keep(key: string, attributes: Claims, from: number, ttlSeconds: number): Claims {
    if (ttlSeconds === 0) return attributes;
    const { exp } = attributes;
    const until = Math.min(from + ttlSeconds * 1000, typeof exp === 'number' ? exp * 1000 : Infinity);
    this.entries ??= new LRUCache({ max: this.maxEntries, maxSize: this.maxEntries * CHARACTERS_PER_ENTRY });
    this.entries.set(key, { attributes, from, until }, { size: sizeOf(attributes) });
    return attributes;
  }
}

function sizeOf(attributes: Claims): number {
  try {
    return JSON.stringify(attributes).length;
  } catch {
    // An introspector of the user's own may add what JSON cannot hold.
    return CHARACTERS_PER_ENTRY;
  }
}
