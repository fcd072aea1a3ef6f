import { type Awaitable, BadCredentialsException } from 'nest-security/security-core';

/** An account. It may be your own entity: a copy without the hash becomes the principal. */
export interface UserDetails {
  /** The account's one spelling, whichever way it was typed. */
  readonly username: string;
  /** As the `PasswordEncoder` wrote it. With none, no password opens the account. */
  readonly password?: string | null;
  /** A role is an authority that starts with `ROLE_`. */
  readonly authorities?: readonly string[];
  /**
   * With `false`, a login fails with `DisabledException`.
   * @defaultValue true
   */
  readonly enabled?: boolean;
  /**
   * With `false`, a login fails with `LockedException`.
   * @defaultValue true
   */
  readonly accountNonLocked?: boolean;
  /**
   * With `false`, a login fails with `AccountExpiredException`.
   * @defaultValue true
   */
  readonly accountNonExpired?: boolean;
  /**
   * With `false`, a login fails with `CredentialsExpiredException`.
   * @defaultValue true
   */
  readonly credentialsNonExpired?: boolean;
}

/** Finds accounts. */
export abstract class UserDetailsService {
  /**
   * @param username - the caller's own text.
   * @returns `undefined` if there is none. Any error but {@link UsernameNotFoundException} gives 503.
   */
  abstract loadUserByUsername(username: string): Awaitable<UserDetails | null | undefined>;

  /** If it is there, a login with an outdated hash saves a new one. Write it only if the stored one is still `user.password`. */
  updatePassword?(user: UserDetails, encodedPassword: string): Awaitable<unknown>;
}

/** Another way for a {@link UserDetailsService} to say that there is none. The caller learns no more than of a wrong password. */
export class UsernameNotFoundException extends BadCredentialsException {}
