import { keyOf } from '../store/keys.js';
import { Authentication } from './authentication.js';

/**
 * Names a user. An `Authentication` will do. Since two providers can have a user of the same name, a name alone says
 * less: each method that takes one tells how it reads it.
 */
export type UserReference = string | { readonly name: string; readonly issuer?: string | undefined };

/**
 * What a user's records are found by. A name alone stands for the users of that name at every provider.
 * @internal
 */
export function userTag(user: UserReference): string {
  return typeof user === 'string' ? keyOf('name', user) : keyOf('user', user.name, user.issuer ?? null);
}

/**
 * A principal or an entity has a `name` too, but one that others may share, and no issuer.
 * @internal
 */
export function checkUserReference(user: UserReference): UserReference {
  if (user instanceof Authentication || (typeof user === 'string' && user !== '')) return user;
  const hasOnlyName =
    typeof user === 'object' && Object.keys(user ?? {}).every((key) => key === 'name' || key === 'issuer');
  if (hasOnlyName && typeof user?.name === 'string' && user.name !== '') return user;
  throw new TypeError('The principal must be an Authentication, just { name, issuer }, or a name.');
}
