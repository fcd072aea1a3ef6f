import { timingSafeEqual } from 'node:crypto';
import { type Awaitable, InternalAuthenticationServiceException } from 'nest-security/security-core';

/** Hashes passwords, and checks them. The built-in ones work off the event loop. */
export abstract class PasswordEncoder {
  /** The hash to store, with a new salt. */
  abstract encode(rawPassword: string): Awaitable<string>;

  /** Only `true` is a match. Throw if the stored value cannot be read: that is no wrong password. */
  abstract matches(rawPassword: string, encodedPassword: string): Awaitable<boolean>;

  /** Whether this should be hashed again at the next login. */
  upgradeEncoding?(encodedPassword: string): boolean;
}

export function isSameBytes(one: Buffer, other: Buffer): boolean {
  return one.length === other.length && timingSafeEqual(one, other);
}

export function refusedParameters(): never {
  throw unreadable('Its parameters are damaged, or need too much memory.');
}

/** The message never quotes the stored value, which may be a password in the clear. */
export function unreadable(reason: string): InternalAuthenticationServiceException {
  return new InternalAuthenticationServiceException(`A stored password cannot be read. ${reason}`, {
    code: 'password_encoding_invalid',
  });
}
