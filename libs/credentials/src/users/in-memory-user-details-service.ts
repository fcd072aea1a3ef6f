import { checkOptions, option } from 'nest-security/security-core';
import { type UserDetails, UserDetailsService } from './user-details.js';

/** An account of an {@link InMemoryUserDetailsService}. */
export interface InMemoryUser extends UserDetails {
  /** Each adds the authority `ROLE_x`. */
  readonly roles?: readonly string[];
}

const anyNumber = { mayBeEmpty: true };
const role = option.refined<string>(option.identifier, (name) =>
  name.startsWith('ROLE_') ? 'Leave out ROLE_: it is added.' : undefined,
);
const user = option.object<InMemoryUser>(
  {
    username: option.text,
    password: option.text,
    authorities: option.list(option.text, anyNumber),
    roles: option.list(role, anyNumber),
    enabled: option.flag,
    accountNonLocked: option.flag,
    accountNonExpired: option.flag,
    credentialsNonExpired: option.flag,
  },
  { required: ['username'] },
);
const schema = option.refined<InMemoryUser[]>(option.list(user, anyNumber), (users) =>
  new Set(users.map(({ username }) => username.toLowerCase())).size < users.length
    ? 'Two users have the same name. Letter case does not count.'
    : undefined,
);

/** A fixed list of accounts, found whatever the letter case. */
export class InMemoryUserDetailsService extends UserDetailsService {
  readonly #users = new Map<string, UserDetails>();

  constructor(users: readonly InMemoryUser[]) {
    super();
    checkOptions(schema, users, 'InMemoryUserDetailsService');
    for (const { roles = [], authorities = [], ...rest } of users) {
      const all = Object.freeze([...roles.map((name) => `ROLE_${name}`), ...authorities]);
      this.#users.set(rest.username.toLowerCase(), Object.freeze({ ...rest, authorities: all }));
    }
  }

  loadUserByUsername(username: string): UserDetails | undefined {
    return this.#users.get(username.toLowerCase());
  }
}
