import { type Authentication, keyOf, UsernamePasswordAuthenticationToken } from 'nest-security/security-core';
import { type AccountLogin, accountLoginOf, stampOf } from '../users/account-login.js';
import { checkStatus, findUser, toPrincipal } from '../users/accounts.js';
import type { UserDetails, UserDetailsService } from '../users/user-details.js';

/** How a family of tokens depends on an account. */
export type AccountTie =
  | { readonly login: AccountLogin }
  // The caller only has the account's name, and perhaps less than its rights. So any change to it ends the family.
  | { readonly snapshot: string };

const snapshotOf = ({ password, authorities = [] }: UserDetails): string =>
  keyOf(stampOf(password), authorities.toSorted());

/** Someone whom a provider vouched for is never taken for the local user of that name. */
export async function tieOf(
  caller: Authentication,
  service: UserDetailsService | undefined,
): Promise<AccountTie | undefined> {
  if (!service || caller.issuer !== undefined) return undefined;
  const login = accountLoginOf(caller);
  if (login) return { login };
  const user = await findUser(service, caller.name);
  return user?.username === caller.name ? { snapshot: snapshotOf(user) } : undefined;
}

/**
 * @returns the caller as the account has them now, or `undefined` if it is gone or has changed too much.
 * @throws {@link AccountStatusException}
 */
export async function reload(
  caller: Authentication,
  tie: AccountTie | undefined,
  service: UserDetailsService | undefined,
): Promise<Authentication | undefined> {
  if (!tie) return caller;
  if (!service) throw new Error('The user is one of a userDetailsService, and there is none.');
  const user = await findUser(service, caller.name);
  if (user?.username !== caller.name) return undefined;
  if ('login' in tie ? !tie.login.stamps.includes(stampOf(user.password)) : tie.snapshot !== snapshotOf(user))
    return undefined;
  checkStatus(user);
  if (!('login' in tie)) return caller;
  const authorities = new Set([...(user.authorities ?? []), ...(tie.login.moreAuthorities ?? [])]);
  return UsernamePasswordAuthenticationToken.authenticated(toPrincipal(user), undefined, [...authorities]).with({
    details: caller.details,
  });
}
