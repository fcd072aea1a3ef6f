import { HttpException } from '@nestjs/common';
import {
  type Authentication,
  AuthenticationProvider,
  BadCredentialsException,
  checkOptions,
  describeError,
  hasMethod,
  OperatorLog,
  option,
  randomSecret,
  undecided,
  UsernamePasswordAuthenticationToken,
} from 'nest-security/security-core';
import { DelegatingPasswordEncoder } from '../passwords/delegating-password-encoder.js';
import type { PasswordEncoder } from '../passwords/password-encoder.js';
import { stampOf, withAccountLogin } from './account-login.js';
import { checkStatus, findUser, toPrincipal } from './accounts.js';
import type { UserDetails, UserDetailsService } from './user-details.js';

/** Options of a {@link DaoAuthenticationProvider}. */
export interface DaoAuthenticationProviderOptions {
  /** Finds accounts by name. */
  readonly userDetailsService: UserDetailsService;
  /**
   * Checks and writes their hashes.
   * @defaultValue a `DelegatingPasswordEncoder`
   */
  readonly passwordEncoder?: PasswordEncoder;
}

const instanceWith = (method: string) =>
  option.accepting(`an instance with ${method}()`, (value) => hasMethod(value, method));
const schema = option.object<DaoAuthenticationProviderOptions>(
  { userDetailsService: instanceWith('loadUserByUsername'), passwordEncoder: instanceWith('matches') },
  { required: ['userDetailsService'] },
);

/** Checks a password against an account. With the option `userDetailsService`, every chain has one. */
export class DaoAuthenticationProvider extends AuthenticationProvider {
  private readonly users: UserDetailsService;
  private readonly encoder: PasswordEncoder;
  private readonly log = new OperatorLog();
  private decoy: string | undefined;

  constructor(options: DaoAuthenticationProviderOptions) {
    super();
    checkOptions(schema, options, 'DaoAuthenticationProvider');
    this.users = options.userDetailsService;
    this.encoder = options.passwordEncoder ?? new DelegatingPasswordEncoder();
  }

  supports(token: Authentication): boolean {
    return token instanceof UsernamePasswordAuthenticationToken;
  }

  async authenticate({ name, credentials: password }: Authentication): Promise<Authentication> {
    if (typeof password !== 'string' || password === '') throw new BadCredentialsException();
    const user = await findUser(this.users, name);
    if (!(await this.matches(password, user?.password)) || !user) throw new BadCredentialsException();
    // Only now, or anyone could learn which accounts exist and are closed.
    checkStatus(user);
    const result = UsernamePasswordAuthenticationToken.authenticated(
      toPrincipal(user),
      undefined,
      user.authorities ?? [],
    );
    const hashes = [user.password, ...(await this.upgraded(user, password))];
    return withAccountLogin(result, { stamps: hashes.map(stampOf) });
  }

  /** With no hash the same work is done on a decoy, so that the time taken does not tell whether the account exists. */
  private async matches(password: string, hash: UserDetails['password']): Promise<boolean> {
    try {
      const decoy = (this.decoy ??= await this.encoder.encode(randomSecret()));
      const verdict: unknown = await this.encoder.matches(password, hash || decoy);
      return verdict === true && Boolean(hash);
    } catch (error) {
      throw error instanceof HttpException ? error : undecided(error, password);
    }
  }

  /** @returns the hashes of this password that may be stored from now on. */
  private async upgraded(user: UserDetails, password: string): Promise<string[]> {
    const hash = user.password!;
    try {
      if (!this.users.updatePassword || !this.encoder.upgradeEncoding?.(hash)) return [];
      const better = await this.encoder.encode(password);
      await this.users.updatePassword(user, better);
      // A login at the same moment may have written first.
      const stored = (await findUser(this.users, user.username))?.password;
      return stored && stored !== better && (await this.matches(password, stored)) ? [better, stored] : [better];
    } catch (error) {
      // An ORM's error may quote its query.
      const reason = describeError(error)
        .replaceAll(password, '[credentials]')
        .replace(/\{[\w@.-]+\}\S+|\$\S{20,}/g, '[hash]');
      this.log.error('password_upgrade_failed', `An outdated hash stays, and the login goes on: ${reason}`);
      return [];
    }
  }
}
