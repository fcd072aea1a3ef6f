import { Injectable } from '@nestjs/common';
import {
  AuthorizationFlow,
  BrowserRoutes,
  ClientRegistrations,
  ClientRenewal,
  ClientSettings,
  ProviderEndpoints,
  UserInfoClient,
} from 'nest-security/oauth2-client';
import { Components, SecurityEnvironment } from 'nest-security/security-core';
import {
  BrowserLogins,
  BrowserSessions,
  type ChainSetup,
  SecurityConfigurer,
  type SecurityContribution,
  SessionRepository,
} from 'nest-security/security-web';
import type { OAuth2LoginOptions } from './login-options.js';
import { LoginChoices } from './login/login-choices.js';

import { LoginRedirects } from './login/login-redirects.js';
import { Login } from './login/login.js';
import { BackChannelLogout } from './logout/back-channel-logout.js';
import { ProviderLogout } from './logout/provider-logout.js';
import { LoginSessions } from './session/login-sessions.js';
import { UserRefresh } from './session/user-refresh.js';
import { ProviderTokens } from './tokens/provider-tokens.js';
import { UserLoader } from './user/user-loader.js';
import { OAuth2UserService } from './user/user-service.js';

/** Only one chain can get the callbacks, so what this sets for the whole application is set once. */
@Injectable()
export class OAuth2LoginConfigurer extends SecurityConfigurer {
  constructor(
    private readonly settings: ClientSettings,
    private readonly registrations: ClientRegistrations,
    private readonly endpoints: ProviderEndpoints,
    private readonly userInfo: UserInfoClient,
    private readonly flow: AuthorizationFlow,
    private readonly routes: BrowserRoutes,
    private readonly renewal: ClientRenewal,
    private readonly tokens: ProviderTokens,
    private readonly logins: BrowserLogins,
    private readonly sessions: BrowserSessions,
    private readonly repository: SessionRepository,
    private readonly loginSessions: LoginSessions,
    private readonly backChannel: BackChannelLogout,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {
    super();
  }

  async configure(chain: ChainSetup): Promise<SecurityContribution | undefined> {
    const { oauth2Login: given } = chain.options as { oauth2Login?: OAuth2LoginOptions | boolean };
    if (!given) return undefined;

    const { settings, registrations, flow, tokens, sessions, loginSessions, environment } = this;
    const options = given === true ? {} : given;
    const place = chain.placeOf('oauth2Login');

    const userService = await this.components.resolveOrPublished(
      options.userService,
      OAuth2UserService,
      `${place}.userService`,
      'loadUser',
    );
    const choices = new LoginChoices(options.registrations, registrations, settings.authorizationPath);
    const browser = await this.logins.join(chain, options, place, (exchange, returnTo) =>
      choices.links(exchange, returnTo),
    );
    choices.check(place, {
      hasRepository: (await settings.components()).repository !== undefined,
      hasUserService: userService !== undefined,
      hasOwnPage: browser.page.ownPath !== undefined,
    });

    const users = new UserLoader(options, userService, this.endpoints, this.userInfo, environment.log);
    const providerLogout = this.providerLogoutOf(chain, options, browser.page.path);
    const login = new Login({
      choices,
      browser,
      users,
      providerLogout,
      flow,
      tokens,
      sessions,
      loginSessions,
      environment,
    });
    const redirects = new LoginRedirects(login, browser, choices, registrations, sessions);
    const refresh = new UserRefresh(users, tokens, this.repository, sessions, environment.log);
    this.renewal.onRefresh = (slot, granted) => refresh.apply(slot, granted);
    loginSessions.revokesTokens = options.revokeTokensAtLogout === true;

    const { endpoints = [], exceptionHandler } = (await this.routes.configure(chain, login))!;
    const backChannel = options.backChannelLogout === false ? [] : [this.backChannel.endpoint];
    return {
      endpoints: [...endpoints, ...backChannel],
      exceptionHandler,
      authenticationEntryPoint: redirects,
      accessDeniedHandler: redirects,
      needsSession: true,
      logout: providerLogout ? { logoutSuccessHandler: providerLogout } : {},
    };
  }

  private providerLogoutOf(
    { options: { logout } }: ChainSetup,
    { providerLogout }: OAuth2LoginOptions,
    loginPage: string,
  ) {
    if (!providerLogout) return undefined;
    const landing = (typeof logout === 'object' && logout.logoutSuccessUrl) || `${loginPage}?logout`;
    const { postLogoutRedirectUri = landing.replace(/^\//, '{baseUrl}/') } =
      providerLogout === true ? {} : providerLogout;
    return new ProviderLogout(postLogoutRedirectUri, this.registrations, this.endpoints, this.environment.log);
  }
}
