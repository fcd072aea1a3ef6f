import { Inject, Injectable } from '@nestjs/common';
import { Components, SECURITY_OPTIONS } from 'nest-security/security-core';
import type { CredentialsOptions } from '../credentials-options.js';
import { PasswordEncoder } from '../passwords/password-encoder.js';
import { DaoAuthenticationProvider } from './dao-authentication-provider.js';
import { UserDetailsService } from './user-details.js';

/** The application's accounts, if it has any: by option, or from a module. */
@Injectable()
export class UserDirectory {
  private resolved:
    Promise<{ readonly service?: UserDetailsService; readonly provider?: DaoAuthenticationProvider }> | undefined;

  constructor(
    @Inject(SECURITY_OPTIONS) private readonly options: CredentialsOptions,
    private readonly components: Components,
  ) {}

  /** Usable once Nest has made the application's providers. */
  get() {
    return (this.resolved ??= this.resolve());
  }

  private async resolve() {
    const { components, options } = this;
    const service = await components.resolveOrPublished(
      options.userDetailsService,
      UserDetailsService,
      'userDetailsService',
      'loadUserByUsername',
    );
    const passwordEncoder = await components.resolveOrPublished(
      options.passwordEncoder,
      PasswordEncoder,
      'passwordEncoder',
      'matches',
    );
    if (!service) return {};
    return {
      service,
      provider: new DaoAuthenticationProvider({
        userDetailsService: service,
        ...(passwordEncoder && { passwordEncoder }),
      }),
    };
  }
}
