import type { Entry } from 'ldapts';
import {
  type Authentication,
  AuthenticationProvider,
  type Awaitable,
  BadCredentialsException,
  checkOptions,
  option,
  UsernamePasswordAuthenticationToken,
} from 'nest-security/security-core';
import { fillDn, fillFilter, filterSchema } from './escaping.js';
import {
  checkConnection,
  connectionEntries,
  type LdapConnection,
  type LdapConnectionOptions,
} from './ldap-connection.js';
import {
  attributeName,
  directoryProvider,
  type LdapUserOptions,
  type LookUp,
  userEntries,
  valuesOf,
} from './ldap-user.js';

/** Finds a user's entry, anywhere below a base. */
export interface LdapUserSearch {
  /** A whole DN. */
  readonly base: string;
  /**
   * `{0}` is the username.
   * @defaultValue `'(uid={0})'`
   */
  readonly filter?: string;
}

/** Makes authorities of a user's groups. */
export interface LdapGroupSearch {
  /** The whole DN below which the groups are. */
  readonly base: string;
  /**
   * `{0}` is the user's DN, and `{1}` their name.
   * @defaultValue `'(member={0})'`
   */
  readonly filter?: string;
  /**
   * Whether groups deeper than one level below the base count.
   * @defaultValue false
   */
  readonly searchSubtree?: boolean;
  /**
   * The attribute that names a group.
   * @defaultValue 'cn'
   */
  readonly roleAttribute?: string;
  /**
   * Goes before that name.
   * @defaultValue 'ROLE_'
   */
  readonly rolePrefix?: string;
  /**
   * Puts that name in capitals.
   * @defaultValue true
   */
  readonly convertToUpperCase?: boolean;
}

/** Options of an {@link LdapAuthenticationProvider}. Give `userDnPatterns`, `userSearch` or both. */
export interface LdapOptions extends LdapConnectionOptions, LdapUserOptions {
  /** Whole DNs to bind as, such as `uid={0},ou=people,dc=example,dc=com`. They are tried first. */
  readonly userDnPatterns?: readonly string[];
  /** Finds the entry to bind as. */
  readonly userSearch?: LdapUserSearch;
  /**
   * The account that searches.
   * @defaultValue users are searched for anonymously, and groups as the user
   */
  readonly manager?: { readonly dn: string; readonly password: string };
  /**
   * Finds the user's groups.
   * @defaultValue no authorities
   */
  readonly groupSearch?: LdapGroupSearch;
}

const dn = option.refined<string>(option.identifier, (text) =>
  text.includes('=') ? undefined : 'Expected a DN, such as dc=example,dc=com.',
);
const schema = option.object<LdapOptions>(
  {
    ...connectionEntries,
    ...userEntries,
    userDnPatterns: option.list(
      option.refined<string>(dn, (text) => (text.includes('{0}') ? undefined : 'It needs {0}, for the username.')),
    ),
    userSearch: option.object<LdapUserSearch>({ base: dn, filter: filterSchema }, { required: ['base'] }),
    manager: option.object<NonNullable<LdapOptions['manager']>>(
      { dn: option.identifier, password: option.text },
      { required: ['dn', 'password'] },
    ),
    groupSearch: option.object<LdapGroupSearch>(
      {
        base: dn,
        filter: filterSchema,
        searchSubtree: option.flag,
        roleAttribute: attributeName,
        rolePrefix: option.anyText,
        convertToUpperCase: option.flag,
      },
      { required: ['base'] },
    ),
  },
  {
    required: ['url'],
    check(options, fault) {
      checkConnection(options, fault);
      if (!options.userDnPatterns && !options.userSearch) fault('Give userDnPatterns or userSearch.');
    },
  },
);

/**
 * Checks a password by binding to a directory as the user. List it in `authenticationProviders`.
 *
 * @example
 * ```ts
 * new LdapAuthenticationProvider({
 *   url: 'ldaps://ldap.example.com',
 *   userDnPatterns: ['uid={0},ou=people,dc=example,dc=com'],
 *   groupSearch: { base: 'ou=groups,dc=example,dc=com' },
 * });
 * ```
 */
export class LdapAuthenticationProvider extends AuthenticationProvider {
  readonly #authenticate: AuthenticationProvider['authenticate'];

  constructor(options: LdapOptions) {
    super();
    checkOptions(schema, options, 'LdapAuthenticationProvider');
    this.#authenticate = directoryProvider({ usernameAttribute: 'uid', ...options }, lookUpBy(options));
  }

  supports(token: Authentication): boolean {
    return token instanceof UsernamePasswordAuthenticationToken;
  }

  authenticate(token: Authentication): Awaitable<Authentication | undefined> {
    return this.#authenticate(token);
  }
}

function lookUpBy({ userDnPatterns = [], userSearch, manager, groupSearch }: LdapOptions): LookUp {
  async function asManager(connection: LdapConnection): Promise<void> {
    const refusal = manager && (await connection.bind(manager.dn, manager.password));
    if (refusal !== undefined)
      throw new Error('The directory refused the manager. Check manager.dn and manager.password.');
  }

  async function entryOf(...[connection, { username, password }, attributes]: Parameters<LookUp>): Promise<Entry> {
    for (const name of userDnPatterns.map((pattern) => fillDn(pattern, username))) {
      if ((await connection.bind(name, password)) !== undefined) continue;
      await asManager(connection);
      const entry = await connection.searchOne(name, { scope: 'base', attributes });
      if (!entry) throw new Error("A user's entry cannot be read. Let users read their own, or set manager.");
      return entry;
    }
    if (!userSearch) throw new BadCredentialsException();

    await asManager(connection);
    const filter = fillFilter(userSearch.filter ?? '(uid={0})', username);
    const entry = await connection.searchOne(userSearch.base, { scope: 'sub', filter, attributes });
    if (!entry || (await connection.bind(entry.dn, password)) !== undefined) throw new BadCredentialsException();
    if (groupSearch) await asManager(connection);
    return entry;
  }

  return async (connection, credentials, attributes) => {
    const entry = await entryOf(connection, credentials, attributes);
    return {
      entry,
      authoritiesOf: async (username) => (groupSearch ? rolesOf(connection, groupSearch, entry.dn, username) : []),
    };
  };
}

async function rolesOf(connection: LdapConnection, search: LdapGroupSearch, userDn: string, username: string) {
  const {
    base,
    filter = '(member={0})',
    searchSubtree,
    roleAttribute = 'cn',
    rolePrefix = 'ROLE_',
    convertToUpperCase = true,
  } = search;
  const scope = searchSubtree ? 'sub' : 'one';
  const groups = await connection.search(base, {
    scope,
    filter: fillFilter(filter, userDn, username),
    attributes: [roleAttribute],
  });
  const names = groups.flatMap((group) => valuesOf(group, roleAttribute).map(String));
  return [...new Set(names.map((name) => rolePrefix + (convertToUpperCase ? name.toUpperCase() : name)))];
}
