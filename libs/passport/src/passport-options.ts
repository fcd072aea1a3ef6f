import { type Authentication, type Awaitable, option, type OptionSchema } from 'nest-security/security-core';
import { matchersSchema, type RequestMatcher } from 'nest-security/security-web';

/** Options of {@link passportFilter}. */
export interface PassportFilterOptions<User = Record<string, unknown>> {
  /**
   * The requests for which it runs, such as a login route. There a failure refuses.
   * @defaultValue every request of the chain that no earlier filter has authenticated
   */
  readonly routes?: string | RequestMatcher | readonly (string | RequestMatcher)[];
  /**
   * Whether a failure refuses at once. Passport does not tell missing credentials from wrong ones, so otherwise the caller
   * goes on as anonymous, and public routes stay open.
   * @defaultValue true with `routes`
   */
  readonly required?: boolean;
  /** What `passport.authenticate` would pass on to the strategy, such as `scope`. A guard has its own. */
  readonly authenticateOptions?: object;
  /**
   * Decides who the user is.
   * @param standard - named by the user's `username`, `sub`, `id`, `userId` or `_id`, with their `authorities` and
   * `roles`, and without their password.
   */
  readonly authenticationConverter?: (user: User, standard: Authentication) => Awaitable<Authentication>;
  /** Who vouches for these users, such as `https://github.com`. Without it they count as the application's own. */
  readonly issuer?: string;
  /**
   * Starts a session for the user. The chain must have sessions, and this needs `routes`.
   * @defaultValue false
   */
  readonly startsSession?: boolean;
}

export const passportFilterSchema: OptionSchema = option.object<PassportFilterOptions>(
  {
    routes: matchersSchema,
    required: option.flag,
    authenticateOptions: option.accepting('an object', (value) => typeof value === 'object' && value !== null),
    authenticationConverter: option.func,
    issuer: option.identifier,
    startsSession: option.flag,
  },
  {
    check({ startsSession, routes }, fault) {
      if (startsSession && !routes) fault('Every request would start one. Give routes.', 'startsSession');
    },
  },
);
