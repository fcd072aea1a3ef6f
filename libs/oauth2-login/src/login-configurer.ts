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
import { type Class, Components, SecurityEnvironment } from 'nest-security/security-core';
import {
  AuthenticationFailureHandler,
  AuthenticationSuccessHandler,
  BrowserSessions,
  type ChainSetup,
  type LogoutOptions,
  SecurityConfigurer,
  type SecurityContribution,
  SessionRepository,
} from 'nest-security/security-web';
import type { OAuth2LoginOptions } from './login-options.js';
import { LoginChoices } from './login/login-choices.js';
import { LoginPage } from './login/login-page.js';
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
    const find = <T extends object>(key: keyof OAuth2LoginOptions, point: Class<T>, method: keyof T & string) =>
      this.components.resolveOrPublished(options[key], point, `${place}.${key}`, method);

    const userService = await find('userService', OAuth2UserService, 'loadUser');
    const choices = new LoginChoices(options.registrations, registrations);
    const hasRepository = (await settings.components()).repository !== undefined;
    choices.check(options, place, { hasRepository, hasUserService: userService !== undefined });

    const users = new UserLoader(options, userService, this.endpoints, this.userInfo, environment.log);
    const page = new LoginPage(options.loginPage, choices, settings, environment.limits.pendingLoginSeconds);
    const login = new Login({
      choices,
      page,
      users,
      defaultSuccessUrl: options.defaultSuccessUrl ?? '/',
      successHandler: await find('successHandler', AuthenticationSuccessHandler, 'onAuthenticationSuccess'),
      failureHandler: await find('failureHandler', AuthenticationFailureHandler, 'onAuthenticationFailure'),
      flow,
      tokens,
      sessions,
      loginSessions,
      environment,
    });
    const redirects = new LoginRedirects(login, page, choices, registrations, sessions, environment.log);
    const refresh = new UserRefresh(users, tokens, this.repository, sessions, environment.log);
    this.renewal.onRefresh = (slot, granted) => refresh.apply(slot, granted);
    loginSessions.revokesTokens = options.revokeTokensAtLogout === true;

    const { endpoints = [], exceptionHandler } = (await this.routes.configure(chain, login))!;
    const backChannel = options.backChannelLogout === false ? [] : [this.backChannel.endpoint];
    return {
      endpoints: [...endpoints, ...page.endpoints, ...backChannel],
      exceptionHandler,
      authenticationEntryPoint: redirects,
      accessDeniedHandler: redirects,
      needsSession: true,
      logout: this.logoutOf(chain, options, `${page.path}?logout`),
    };
  }

  private logoutOf(chain: ChainSetup, { providerLogout }: OAuth2LoginOptions, logoutSuccessUrl: string): LogoutOptions {
    if (!providerLogout) return { logoutSuccessUrl };
    const { logout } = chain.options;
    const landing = (typeof logout === 'object' && logout.logoutSuccessUrl) || logoutSuccessUrl;
    const { postLogoutRedirectUri = landing.replace(/^\//, '{baseUrl}/') } =
      providerLogout === true ? {} : providerLogout;
    const handler = new ProviderLogout(postLogoutRedirectUri, this.registrations, this.endpoints, this.environment.log);
    return { logoutSuccessUrl, logoutSuccessHandler: handler };
  }
}
