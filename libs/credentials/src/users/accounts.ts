import {
  AccountExpiredException,
  CredentialsExpiredException,
  DisabledException,
  hasMethod,
  LockedException,
  plainUser,
  undecided,
  withoutPasswords,
} from 'nest-security/security-core';
import { type UserDetails, type UserDetailsService, UsernameNotFoundException } from './user-details.js';

const STATUSES = [
  ['accountNonLocked', LockedException],
  ['enabled', DisabledException],
  ['accountNonExpired', AccountExpiredException],
  ['credentialsNonExpired', CredentialsExpiredException],
] as const;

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

/** A database's `0` or `null` closes an account, as `false` does. Its `'N'` or `BIT` we do not guess at. */
export function checkStatus(user: UserDetails): void {
  for (const [name, Closed] of STATUSES) {
    const flag: unknown = user[name];
    if (flag === undefined || flag === true || flag === 1) continue;
    throw flag ? undecided(new TypeError(`A user's ${name} must be true or false.`), undefined) : new Closed();
  }
}

/** The user without the hash: of the same class, unless that cannot do without it. */
export function toPrincipal(user: UserDetails): UserDetails {
  const { username, password: hash, authorities = [] } = user;
  const copy = withoutPasswords(plainUser(user), hash) as UserDetails;
  if (readsAlike(copy, user)) return copy;
  const fields = hasMethod(user, 'toJSON') ? user.toJSON() : user;
  return { ...withoutPasswords({ ...(fields as object) }, hash), username, authorities };
}

/** Its getters may rest on what was left out, or on #private fields. */
function readsAlike(copy: UserDetails, { username, password }: UserDetails): boolean {
  try {
    return copy.username === username && (!password || copy.password !== password);
  } catch {
    return false;
  }
}
