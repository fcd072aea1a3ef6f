import type { Awaitable } from 'nest-security/security-core';
import type { VerificationKey } from './verification-key.js';

export interface KeySet {
  readonly keys: readonly VerificationKey[];
  /** The issuer as the provider's metadata spells it, if the keys came by discovery. */
  readonly issuer?: string;
}

/** Where a decoder gets its keys. */
export interface KeySource {
  /** @throws {@link AuthenticationServiceException} if there are none to trust. */
  current(): Awaitable<KeySet>;
  /**
   * After a token that `tried` could not verify.
   * @returns a newer set, or `undefined` if there is none.
   * @throws {@link AuthenticationServiceException} if there might be one, but the provider is out of reach.
   */
  newerThan(tried: KeySet): Awaitable<KeySet | undefined>;
  /** Starts loading in the background. */
  start(): void;
  close(): void;
}

export function fixedKeySource(keys: readonly VerificationKey[]): KeySource {
  const set = { keys };
  return { current: () => set, newerThan: () => undefined, start() {}, close() {} };
}
