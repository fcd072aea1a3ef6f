import { Inject, Injectable } from '@nestjs/common';
import {
  type Authentication,
  AuthenticationManager,
  AuthenticationProvider,
  Components,
  configurationError,
  SECURITY_OPTIONS,
  SecurityEnvironment,
  UsernamePasswordAuthenticationToken,
} from 'nest-security/security-core';
import {
  BrowserLogins,
  BrowserSessions,
  type ChainSetup,
  type FilterRegistration,
  SecurityConfigurer,
  type SecurityContribution,
  type SecurityWebOptions,
  SessionCodec,
} from 'nest-security/security-web';
import { TooManyAttemptsException } from './attempts/login-throttle.js';
import { ThrottledPasswordAuthenticator } from './attempts/password-authenticator.js';
import { HttpBasic } from './basic/http-basic.js';
import type { CredentialsChainOptions } from './credentials-options.js';
import { FormLogin, loginForm } from './form/form-login.js';
import { headerPrincipal } from './pre-authentication/header-principal.js';
import {
  PreAuthenticatedAuthenticationToken,
  PreAuthenticatedProvider,
} from './pre-authentication/pre-authenticated-provider.js';
import { PreAuthenticationFilter } from './pre-authentication/pre-authentication-filter.js';
import { x509Principal, X509PrincipalExtractor } from './pre-authentication/x509-principal.js';
import { accountCodec } from './users/account-login.js';
import { UserDirectory } from './users/user-directory.js';

const optionsOf = (chain: ChainSetup) =>
  chain.options as CredentialsChainOptions & { readonly resourceServer?: unknown };

/** Lets every chain check the passwords of the application's accounts. */
@Injectable()
export class PasswordConfigurer extends SecurityConfigurer {
  constructor(
    private readonly directory: UserDirectory,
    private readonly components: Components,
    codec: SessionCodec,
  ) {
    super();
    // These names are part of the stored format.
    const types = { UsernamePasswordAuthenticationToken, PreAuthenticatedAuthenticationToken };
    for (const [name, type] of Object.entries(types)) codec.register<Authentication>(type, name, accountCodec(type));
  }

  async configure(chain: ChainSetup): Promise<SecurityContribution> {
    const { provider } = await this.directory.get();
    const mechanism = (['formLogin', 'httpBasic'] as const).find((name) => optionsOf(chain)[name]);
    if (mechanism && !provider && !this.hasOwnProviders(chain))
      throw configurationError(
        chain.placeOf(mechanism),
        'Nothing would check a password. Set userDetailsService, or authenticationProviders.',
      );
    return {
      authenticationProviders: provider ? [provider] : [],
      exceptionHandler: (_exchange, exception) =>
        exception instanceof TooManyAttemptsException
          ? { status: 429, headers: { 'Retry-After': String(exception.retryAfterSeconds) } }
          : undefined,
    };
  }

  private hasOwnProviders({ options: { authenticationProviders = [], configurers = [] } }: ChainSetup): boolean {
    const isPublished = [AuthenticationProvider, AuthenticationManager].some((point) =>
      this.components.published<object>(point, point.name),
    );
    return authenticationProviders.length > 0 || configurers.length > 0 || isPublished;
  }
}

@Injectable()
export class FormLoginConfigurer extends SecurityConfigurer {
  constructor(
    private readonly logins: BrowserLogins,
    private readonly passwords: ThrottledPasswordAuthenticator,
    private readonly sessions: BrowserSessions,
  ) {
    super();
  }

  async configure(chain: ChainSetup): Promise<SecurityContribution | undefined> {
    const { formLogin } = optionsOf(chain);
    if (!formLogin) return undefined;
    const options = formLogin === true ? {} : formLogin;
    const browser = await this.logins.join(chain, options, chain.placeOf('formLogin'), (exchange, returnTo) =>
      loginForm(options, exchange, returnTo),
    );
    const login = new FormLogin(options, browser, this.passwords, this.sessions);
    return { endpoints: [login.endpoint], authenticationEntryPoint: login, needsSession: true, logout: {} };
  }
}

@Injectable()
export class HttpBasicConfigurer extends SecurityConfigurer {
  constructor(private readonly passwords: ThrottledPasswordAuthenticator) {
    super();
  }

  configure(chain: ChainSetup): SecurityContribution | undefined {
    const { httpBasic, resourceServer } = optionsOf(chain);
    if (!httpBasic) return undefined;
    const basic = new HttpBasic(httpBasic === true ? {} : httpBasic, resourceServer !== undefined, this.passwords);
    return { filters: [{ use: basic, at: 'httpBasic' }], authenticationEntryPoint: basic, needsCsrf: true };
  }
}

@Injectable()
export class PreAuthenticationConfigurer extends SecurityConfigurer {
  constructor(
    @Inject(SECURITY_OPTIONS) private readonly web: SecurityWebOptions,
    private readonly directory: UserDirectory,
    private readonly sessions: BrowserSessions,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {
    super();
  }

  async configure(chain: ChainSetup): Promise<SecurityContribution | undefined> {
    const { x509, preAuthenticated } = optionsOf(chain);
    const filters: FilterRegistration[] = [];
    if (x509) {
      const named = x509 === true ? undefined : x509.principalExtractor;
      const extractor = await this.components.resolveOrPublished(
        named,
        X509PrincipalExtractor,
        chain.placeOf('x509.principalExtractor'),
        'extractPrincipal',
      );
      filters.push({ at: 'x509', use: new PreAuthenticationFilter(x509Principal(extractor), this.sessions) });
    }
    if (preAuthenticated) {
      if (!this.web.trustedProxies?.length)
        throw configurationError(
          chain.placeOf('preAuthenticated'),
          'Its header counts only from trustedProxies. List your gateway there.',
        );
      const converter = headerPrincipal(preAuthenticated, this.environment.log);
      filters.push({ at: 'preAuthenticated', use: new PreAuthenticationFilter(converter, this.sessions) });
    }
    if (filters.length === 0) return undefined;
    const provider = new PreAuthenticatedProvider((await this.directory.get()).service);
    return { filters, authenticationProviders: [provider], needsCsrf: true };
  }
}
