import { LRUCache } from 'lru-cache';
import type { KeySet } from '../keys/key-source.js';
import type { Claims } from './jwt.js';

/** That these keys verified this text. It says nothing of the claims, which are checked for each request. */
export interface VerifiedToken {
  readonly text: string;
  readonly keys: KeySet;
  /** Frozen all the way down, like the claims. */
  readonly headers: Claims;
  readonly claims: Claims;
  readonly keyIssuer: string | undefined;
  normalized?: Claims;
}

/** One verifier's part of {@link VerifiedTokens}. */
export interface TokenMemory {
  find(text: string): VerifiedToken | undefined;
  keep(token: VerifiedToken): void;
}

// What a token may take on average. Larger ones make room by pushing more of the others out.
const CHARACTERS_PER_ENTRY = 400;
const MIN_CHARACTERS = 64 * 1024;

type Entry = VerifiedToken & { readonly owner: number };

/** From the end of the signature, since hashing a whole token would cost more than the rest of a hit. Two may share one. */
function slotOf(text: string, owner: number): number {
  let slot = owner;
  for (let index = text.length - 10; index < text.length; index++)
    slot = (Math.imul(slot, 67) + text.charCodeAt(index)) | 0;
  return slot >> 1;
}

const isOver = ({ claims: { exp } }: VerifiedToken): boolean => typeof exp === 'number' && Date.now() >= exp * 1000;

/** Remembers roughly which slots came up of late. To be wrong costs one verification, or one entry. */
class Sightings {
  private readonly seen: Uint8Array;
  private count = 0;

  constructor(private readonly max: number) {
    this.seen = new Uint8Array(Math.max(max * 16, 2 ** 16));
  }

  isSecond(slot: number): boolean {
    const index = (slot >>> 0) % this.seen.length;
    if (this.seen[index]) return true;
    if (++this.count % this.max === 0) this.seen.fill(0);
    this.seen[index] = 1;
    return false;
  }
}

/** One for all of an application's verifiers, so that its bound holds however many tenants there are. */
export class VerifiedTokens {
  private readonly entries: LRUCache<number, Entry>;
  private readonly sightings: Sightings;
  private owners = 0;

  constructor(max: number) {
    const maxSize = Math.max(max * CHARACTERS_PER_ENTRY, MIN_CHARACTERS);
    this.entries = new LRUCache({ max, maxSize, sizeCalculation: ({ text }) => text.length });
    this.sightings = new Sightings(max);
  }

  forNewVerifier(): TokenMemory {
    const { entries, sightings } = this;
    const owner = this.owners++;
    return {
      find(text) {
        const slot = slotOf(text, owner);
        const entry = entries.get(slot);
        if (entry?.owner !== owner || entry.text !== text) return undefined;
        if (!isOver(entry)) return entry;
        entries.delete(slot);
        return undefined;
      },
      keep(token) {
        if (isOver(token)) return;
        const slot = slotOf(token.text, owner);
        const isFull = entries.size === entries.max || entries.calculatedSize + token.text.length > entries.maxSize;
        // Tokens that come only once must not push out those that are in use.
        if (isFull && !entries.has(slot) && !sightings.isSecond(slot)) return;
        const { keys, headers, claims, keyIssuer } = token;
        // A copy, since a slice would keep its whole header alive.
        const text = Buffer.from(token.text).toString();
        entries.set(slot, { owner, text, keys, headers, claims, keyIssuer, normalized: undefined });
      },
    };
  }
}
