import {
  AccountExpiredException,
  CredentialsExpiredException,
  DisabledException,
  hasMethod,
  keyOf,
  LockedException,
  undecided,
} from 'nest-security/security-core';
import { type UserDetails, type UserDetailsService, UsernameNotFoundException } from './user-details.js';

const MAX_DEPTH = 5;

const stamps = new WeakMap<object, string>();

export async function findUser(service: UserDetailsService, username: string): Promise<UserDetails | undefined> {
  try {
    const user = (await service.loadUserByUsername(username)) ?? undefined;
    if (user && (typeof user.username !== 'string' || user.username === ''))
      throw new TypeError('loadUserByUsername() must return a user with a username.');
    return user;
  } catch (error) {
    if (error instanceof UsernameNotFoundException) return undefined;
    throw undecided(error, undefined);
  }
}

/** A database's `0` or `null` closes an account, as `false` does. */
export function checkStatus({
  accountNonLocked,
  enabled,
  accountNonExpired,
  credentialsNonExpired,
}: UserDetails): void {
  const isOff = (flag: unknown): boolean => flag !== undefined && !flag;
  if (isOff(accountNonLocked)) throw new LockedException();
  if (isOff(enabled)) throw new DisabledException();
  if (isOff(accountNonExpired)) throw new AccountExpiredException();
  if (isOff(credentialsNonExpired)) throw new CredentialsExpiredException();
}

/** Changes whenever the stored password does, and is of no use for guessing it. */
export const stampOf = (hash: UserDetails['password']): string => keyOf(hash ?? null);

/** That of the password as it was when this principal was loaded, if we loaded it. */
export const stampAtLogin = (principal: unknown): string | undefined => stamps.get(principal as object);

/**
 * A copy of the same class, without the hash. An ORM's entity that keeps it deeper inside gives way to its JSON.
 * @param currentHash - if it has just been replaced.
 */
export function toPrincipal(user: UserDetails, currentHash = user.password): UserDetails {
  const { username, password: hash, authorities = [] } = user;
  const without = (source: object) =>
    Object.entries(source).filter(([key, value]) => key !== 'password' && (key === 'username' || !holds(value, hash)));

  const fields = Object.fromEntries(without(user));
  let principal = Object.create(Object.getPrototypeOf(user), Object.getOwnPropertyDescriptors(fields)) as UserDetails;
  if (!readsAlike(principal, user)) {
    const json: unknown = hasMethod(user, 'toJSON') ? user.toJSON() : {};
    principal = { ...Object.fromEntries(without(json ?? {})), username, authorities };
  }
  stamps.set(principal, stampOf(currentHash));
  return principal;
}

function holds(value: unknown, hash: UserDetails['password'], depth = 0): boolean {
  if (!hash || typeof value !== 'object' || value === null) return Boolean(hash) && value === hash;
  return (
    depth < MAX_DEPTH && !ArrayBuffer.isView(value) && Object.values(value).some((each) => holds(each, hash, depth + 1))
  );
}

/** Its getters may rest on what was left out, or on #private fields. */
function readsAlike(copy: UserDetails, user: UserDetails): boolean {
  try {
    return copy.username === user.username && !copy.password;
  } catch {
    return false;
  }
}
