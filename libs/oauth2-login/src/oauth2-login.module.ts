import { Module } from '@nestjs/common';
import { OAuth2CoreModule } from 'nest-security/oauth2-core';
import type { Mechanism } from 'nest-security/security-web';
import { OAuth2LoginConfigurer } from './login-configurer.js';
import { BackChannelLogout } from './logout/back-channel-logout.js';
import { LoginSessions } from './session/login-sessions.js';
import { ProviderTokens } from './tokens/provider-tokens.js';

/** @internal */
@Module({
  imports: [OAuth2CoreModule],
  providers: [ProviderTokens, LoginSessions, BackChannelLogout, OAuth2LoginConfigurer],
  exports: [OAuth2LoginConfigurer],
})
export class OAuth2LoginModule {
  /** List it ahead of the client, whose routes it takes over in its chain. */
  static register(): Mechanism {
    return { module: OAuth2LoginModule, configurer: OAuth2LoginConfigurer };
  }
}
