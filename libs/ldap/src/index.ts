export * from './active-directory-provider.js';
export type { LdapConnectionOptions } from './ldap-connection.js';
export * from './ldap-provider.js';
export type { LdapUser, LdapUserOptions } from './ldap-user.js';
