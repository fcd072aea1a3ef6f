import { type Authentication, type Class, keyOf } from 'nest-security/security-core';
import type { ClassCodec } from 'nest-security/security-web';
import type { UserDetails } from './user-details.js';

const LOGIN = Symbol('nest-security.account-login');

/** Says that one of our providers loaded this user from the `UserDetailsService`. It is part of the stored format. */
export interface AccountLogin {
  /** Of the hashes that are known to stand for the password as it was then. */
  readonly stamps: readonly string[];
  /** What they had beyond the account's own, from a gateway. */
  readonly moreAuthorities?: readonly string[];
}

/** Changes whenever the stored password does, and is of no use for guessing it. */
export const stampOf = (hash: UserDetails['password']): string => keyOf(hash ?? null);

export const accountLoginOf = (authentication: Authentication): AccountLogin | undefined =>
  Reflect.get(authentication, LOGIN) as AccountLogin | undefined;

/** Out of sight of JSON and logs. */
export function withAccountLogin<T extends Authentication>(authentication: T, login: AccountLogin | undefined): T {
  return login ? Object.defineProperty(authentication, LOGIN, { value: login }) : authentication;
}

/** Keeps it through a session. */
export function accountCodec(type: Class<Authentication>): ClassCodec<Authentication> {
  return {
    encode: (instance) => Object.assign({ accountLogin: accountLoginOf(instance) }, instance),
    decode: ({ accountLogin, ...fields }: { accountLogin?: AccountLogin }) =>
      withAccountLogin(Object.assign(Object.create(type.prototype) as Authentication, fields), accountLogin),
  };
}
