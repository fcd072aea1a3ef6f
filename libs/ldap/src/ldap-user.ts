import { HttpException } from '@nestjs/common';
import type { Entry } from 'ldapts';
import {
  type Authentication,
  AuthenticationProvider,
  type Awaitable,
  BadCredentialsException,
  option,
  type OptionEntries,
  undecided,
  UsernamePasswordAuthenticationToken,
} from 'nest-security/security-core';
import { LdapConnection, type LdapConnectionOptions } from './ldap-connection.js';

/** The principal of a directory's user. */
export interface LdapUser {
  /** As the directory spells it. */
  readonly username: string;
  /** The entry's distinguished name. */
  readonly dn: string;
  /** From the user's groups. */
  readonly authorities: readonly string[];
  /** By the names in the option `attributes`. One that the entry lacks is an empty list. */
  readonly attributes: Readonly<Record<string, readonly (string | Buffer)[]>>;
}

/** What becomes of a directory's entry. */
export interface LdapUserOptions {
  /**
   * Those to read at a login.
   * @defaultValue `cn`, `displayName`, `givenName`, `sn` and `mail`
   */
  readonly attributes?: readonly string[];
  /**
   * It must be unique, and not the user's to change. An entry without it is named by its DN.
   * @defaultValue 'uid'; for Active Directory, 'sAMAccountName'
   */
  readonly usernameAttribute?: string;
  /**
   * The `Authentication`'s issuer, which keeps these users apart from others of the same name. Set it if the URL may change.
   * @defaultValue the URL
   */
  readonly issuer?: string;
  /** Gives the principal. Throw an `AuthenticationException` to refuse. */
  readonly userMapper?: (
    user: LdapUser,
  ) => Awaitable<{ readonly username: string; readonly authorities?: readonly string[] }>;
}

export const attributeName = option.refined<string>(option.text, (name) => {
  if (/password|pwd/i.test(name) && !/^pwd(?:LastSet|ChangedTime)$/i.test(name))
    return 'A password must not end up in a principal.';
  return /^[\w;.-]+$/.test(name) ? undefined : 'Name one attribute.';
});

export const userEntries: OptionEntries<LdapUserOptions> = {
  attributes: option.list(attributeName, { mayBeEmpty: true }),
  usernameAttribute: attributeName,
  issuer: option.identifier,
  userMapper: option.func,
};

/** Attribute names know no letter case. */
export function valuesOf(entry: Entry, name: string): (string | Buffer)[] {
  return Object.entries(entry).flatMap(([key, values]) => (key.toLowerCase() === name.toLowerCase() ? values : []));
}

/** Binds as the user, and finds their entry. @throws {@link AuthenticationException} */
export type LookUp = (
  connection: LdapConnection,
  credentials: { readonly username: string; readonly password: string },
  attributes: string[],
) => Promise<{ readonly entry: Entry; authoritiesOf(username: string): Promise<string[]> }>;

/** What all directories have in common. */
export function directoryProvider(
  options: LdapConnectionOptions & LdapUserOptions & { readonly usernameAttribute: string },
  lookUp: LookUp,
): AuthenticationProvider['authenticate'] {
  const {
    attributes: names = ['cn', 'displayName', 'givenName', 'sn', 'mail'],
    usernameAttribute,
    userMapper,
    issuer = options.url,
  } = options;

  return async ({ name, credentials: password }): Promise<Authentication> => {
    // With no password a bind is an anonymous one, which many servers call a success (RFC 4513 §5.1.2).
    if (typeof password !== 'string' || password === '' || password.includes('\0') || name === '')
      throw new BadCredentialsException();

    const user = await LdapConnection.use(options, async (connection): Promise<LdapUser> => {
      const found = await lookUp(connection, { username: name, password }, [...names, usernameAttribute]);
      const { entry } = found;
      const [id = entry.dn] = valuesOf(entry, usernameAttribute);
      // As text, two different GUIDs could come out alike.
      const username = typeof id === 'string' ? id : id.toString('hex');
      const attributes = Object.fromEntries(names.map((each) => [each, valuesOf(entry, each)]));
      return { username, dn: entry.dn, authorities: await found.authoritiesOf(username), attributes };
    });
    try {
      const principal = userMapper ? await userMapper(user) : user;
      if (typeof principal?.username !== 'string' || principal.username === '')
        throw new TypeError('The userMapper must return a user with a username.');
      return UsernamePasswordAuthenticationToken.authenticated(principal, undefined, principal.authorities ?? []).with({
        issuer,
      });
    } catch (error) {
      throw error instanceof HttpException ? error : undecided(error, password);
    }
  };
}
