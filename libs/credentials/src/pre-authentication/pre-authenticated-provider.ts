import { Authentication, AuthenticationProvider, BadCredentialsException, quote } from 'nest-security/security-core';
import { stampOf, withAccountLogin } from '../users/account-login.js';
import { checkStatus, findUser, toPrincipal } from '../users/accounts.js';
import type { UserDetailsService } from '../users/user-details.js';

/**
 * A name that a gateway or a certificate has already proved, or the user whom it stands for. To decide who that is,
 * list a provider of your own for it. Its credentials are the certificate, if there is one.
 */
export class PreAuthenticatedAuthenticationToken<Principal = unknown> extends Authentication<Principal> {}

/** Looks the name up, if the application has accounts. Otherwise the name is the user. */
export class PreAuthenticatedProvider extends AuthenticationProvider {
  constructor(private readonly users: UserDetailsService | undefined) {
    super();
  }

  supports(token: Authentication): boolean {
    return token instanceof PreAuthenticatedAuthenticationToken;
  }

  async authenticate({ name, authorities }: Authentication): Promise<Authentication> {
    if (!this.users) return new PreAuthenticatedAuthenticationToken({ name, authorities, authenticated: true });
    const user = await findUser(this.users, name);
    if (!user)
      throw new BadCredentialsException(undefined, { detail: `The userDetailsService has no user ${quote(name)}.` });
    checkStatus(user);
    const result = new PreAuthenticatedAuthenticationToken({
      name: user.username,
      principal: toPrincipal(user),
      authorities: [...new Set([...(user.authorities ?? []), ...authorities])],
      authenticated: true,
    });
    return withAccountLogin(result, { stamps: [stampOf(user.password)], moreAuthorities: authorities });
  }
}
