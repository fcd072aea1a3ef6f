import { Global, Module } from '@nestjs/common';
import type { Mechanism } from 'nest-security/security-web';
import { PasswordAuthenticator, ThrottledPasswordAuthenticator } from './attempts/password-authenticator.js';
import {
  FormLoginConfigurer,
  HttpBasicConfigurer,
  PasswordConfigurer,
  PreAuthenticationConfigurer,
} from './credentials-configurers.js';
import { DefaultTokenIssuer } from './tokens/default-token-issuer.js';
import { TokenIssuer } from './tokens/token-issuer.js';
import { UserDirectory } from './users/user-directory.js';

const CONFIGURERS = {
  passwords: PasswordConfigurer,
  preAuthentication: PreAuthenticationConfigurer,
  formLogin: FormLoginConfigurer,
  httpBasic: HttpBasicConfigurer,
};

/** @internal */
@Global()
@Module({
  providers: [
    ...Object.values(CONFIGURERS),
    UserDirectory,
    ThrottledPasswordAuthenticator,
    { provide: PasswordAuthenticator, useExisting: ThrottledPasswordAuthenticator },
    { provide: TokenIssuer, useClass: DefaultTokenIssuer },
  ],
  exports: [...Object.values(CONFIGURERS), PasswordAuthenticator, TokenIssuer],
})
export class CredentialsModule {
  /** One at a time, since other libs' mechanisms have their place between them. */
  static register(name: 'passwords' | 'preAuthentication' | 'formLogin' | 'httpBasic'): Mechanism {
    return { module: CredentialsModule, configurer: CONFIGURERS[name] };
  }
}
