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
}

/** One verifier's part of {@link VerifiedTokens}. */
export interface TokenMemory {
  find(text: string): VerifiedToken | undefined;
  keep(token: VerifiedToken): void;
}

// What a token may take on average. Larger ones make room by pushing more of the others out.
const CHARACTERS_PER_ENTRY = 400;
const MIN_CHARACTERS = 64 * 1024;
// Hashing a whole token costs more than the rest of a hit, and the end of its signature tells it apart as well.
const KEY_LENGTH = 24;

const isOver = ({ claims: { exp } }: VerifiedToken): boolean => typeof exp === 'number' && Date.now() >= exp * 1000;

/** One for all of an application's verifiers, so that its bound holds however many tenants there are. */
export class VerifiedTokens {
  private readonly entries: LRUCache<string, VerifiedToken>;
  private owners = 0;

  constructor(max: number) {
    const maxSize = Math.max(max * CHARACTERS_PER_ENTRY, MIN_CHARACTERS);
    this.entries = new LRUCache({ max, maxSize, sizeCalculation: ({ text }) => text.length });
  }

  forNewVerifier(): TokenMemory {
    const { entries } = this;
    const owner = `${this.owners++} `;
    const keyOf = (text: string): string => owner + text.slice(-KEY_LENGTH);
    return {
      find(text) {
        const token = entries.get(keyOf(text));
        if (token?.text !== text) return undefined;
        if (!isOver(token)) return token;
        entries.delete(keyOf(text));
        return undefined;
      },
      keep(token) {
        if (isOver(token)) return;
        // A copy, since a slice would keep its whole header alive.
        const text = Buffer.from(token.text).toString();
        entries.set(keyOf(text), { ...token, text });
      },
    };
  }
}
