import {
  AccountExpiredException,
  type Authentication,
  type AuthenticationException,
  AuthenticationProvider,
  type Awaitable,
  BadCredentialsException,
  checkOptions,
  CredentialsExpiredException,
  DisabledException,
  OperatorLog,
  option,
  quote,
  UsernamePasswordAuthenticationToken,
} from 'nest-security/security-core';
import { fillFilter, filterSchema, firstValueOf } from './escaping.js';
import { checkConnection, connectionEntries, type LdapConnectionOptions } from './ldap-connection.js';
import { directoryProvider, type LdapUserOptions, type LookUp, userEntries, valuesOf } from './ldap-user.js';

/** Options of an {@link ActiveDirectoryLdapAuthenticationProvider}. */
export interface ActiveDirectoryOptions extends LdapConnectionOptions, LdapUserOptions {
  /** Such as `corp.example.com`. A user binds as `name@domain`. */
  readonly domain: string;
  /**
   * Where users are searched for.
   * @defaultValue the domain, as `dc=corp,dc=example,dc=com`
   */
  readonly rootDn?: string;
  /**
   * `{0}` is `name@domain`, and `{1}` the name alone.
   * @defaultValue `'(&(objectClass=user)(userPrincipalName={0}))'`
   */
  readonly searchFilter?: string;
  /**
   * Only groups below this DN count. Without it, whoever can create a group anywhere can name it as they like.
   * @defaultValue every group in `memberOf`
   */
  readonly groupBase?: string;
  /**
   * Goes before each group's name.
   * @defaultValue none
   */
  readonly rolePrefix?: string;
}

const schema = option.object<ActiveDirectoryOptions>(
  {
    ...connectionEntries,
    ...userEntries,
    domain: option.refined<string>(option.identifier, (text) =>
      /^[\w-]+(?:\.[\w-]+)*$/.test(text) ? undefined : 'Expected a name such as corp.example.com.',
    ),
    rootDn: option.identifier,
    searchFilter: filterSchema,
    groupBase: option.identifier,
    rolePrefix: option.anyText,
  },
  { required: ['url', 'domain'], check: checkConnection },
);

// The server gives these only for the right password. A lock-out (775) it tells to anyone, so we do not pass that on.
const BY_SUB_CODE = new Map<string | undefined, new () => AuthenticationException>([
  ['532', CredentialsExpiredException],
  ['773', CredentialsExpiredException],
  ['533', DisabledException],
  ['701', AccountExpiredException],
]);

/** Checks a password by binding to Active Directory. The user's direct groups become their authorities. */
export class ActiveDirectoryLdapAuthenticationProvider extends AuthenticationProvider {
  readonly #authenticate: AuthenticationProvider['authenticate'];

  constructor(options: ActiveDirectoryOptions) {
    super();
    checkOptions(schema, options, 'ActiveDirectoryLdapAuthenticationProvider');
    this.#authenticate = directoryProvider({ usernameAttribute: 'sAMAccountName', ...options }, lookUpBy(options));
  }

  supports(token: Authentication): boolean {
    return token instanceof UsernamePasswordAuthenticationToken;
  }

  authenticate(token: Authentication): Awaitable<Authentication | undefined> {
    return this.#authenticate(token);
  }
}

function lookUpBy(options: ActiveDirectoryOptions): LookUp {
  const { domain, searchFilter = '(&(objectClass=user)(userPrincipalName={0}))', groupBase, rolePrefix = '' } = options;
  const {
    rootDn = domain
      .split('.')
      .map((part) => `dc=${part}`)
      .join(','),
  } = options;
  const log = new OperatorLog();
  const suffix = `@${domain.toLowerCase()}`;
  const counts = (group: string): boolean => !groupBase || isBelow(group, groupBase);

  return async (connection, { username, password }, attributes) => {
    const name = username.toLowerCase().endsWith(suffix) ? username.slice(0, -suffix.length) : username;
    const refusal = await connection.bind(name + suffix, password);
    if (refusal !== undefined) {
      const subCode = /\bdata ([\da-f]{3,4})\b/i.exec(refusal)?.[1];
      const Status = BY_SUB_CODE.get(subCode);
      if (Status) throw new Status();
      // Here, since a later provider's refusal takes the place of this one.
      if (subCode && subCode !== '52e')
        log.warn('directory_refused', `Active Directory refused ${quote(name)} with the sub-code ${subCode}.`);
      throw new BadCredentialsException();
    }

    const filter = fillFilter(searchFilter, name + suffix, name);
    const entry = await connection.searchOne(rootDn, { scope: 'sub', filter, attributes: [...attributes, 'memberOf'] });
    if (!entry)
      throw new BadCredentialsException(undefined, {
        detail: `${quote(name)} could bind, but searchFilter finds no entry.`,
      });
    const groups = valuesOf(entry, 'memberOf').map(String).filter(counts);
    return { entry, authoritiesOf: async () => groups.map((group) => rolePrefix + firstValueOf(group)) };
  };
}

/** A comma that is part of a name does not separate. */
function isBelow(dn: string, base: string): boolean {
  const partsOf = (text: string): string[] =>
    text
      .toLowerCase()
      .match(/(?:[^,\\]|\\.)+/g)
      ?.map((part) => part.trim()) ?? [];
  const [own, wanted] = [partsOf(dn), partsOf(base)];
  return own.length > wanted.length && wanted.every((part, at) => part === own[own.length - wanted.length + at]);
}
