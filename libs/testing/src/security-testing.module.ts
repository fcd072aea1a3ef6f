import { type DynamicModule, Inject, Injectable, Module, Optional } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { ClientRegistrations, OAuth2AuthorizedClientManager } from 'nest-security/oauth2-client';
import { ProviderHttp } from 'nest-security/oauth2-core';
import { checkOptions, type Class, configurationError, option } from 'nest-security/security-core';
import { BrowserSessions, type SecurityContribution, TestConfigurer } from 'nest-security/security-web';
import { mockClientsOf } from './mock-clients.js';
import { mockFilter } from './mock-requests.js';
import { TestIssuer } from './test-issuer.js';

/** Options of the {@link SecurityTestingModule}. */
export interface SecurityTestingOptions {
  /** They answer the application's calls for discovery and keys. Any other call goes out as usual. */
  readonly issuers?: readonly TestIssuer[];
}

const OPTIONS = Symbol('nest-security.testing-options');
const schema = option.object<SecurityTestingOptions>({
  issuers: option.list(
    option.accepting('a TestIssuer', (value) => value instanceof TestIssuer),
    { mayBeEmpty: true },
  ),
});

@Injectable()
class Mocks extends TestConfigurer {
  private isAttached = false;

  constructor(
    private readonly moduleRef: ModuleRef,
    @Optional() @Inject(OPTIONS) private readonly options: SecurityTestingOptions = {},
  ) {
    super();
    if (process.env.NODE_ENV === 'production')
      throw configurationError('SecurityTestingModule', 'It must not run in production. Import it only in tests.');
  }

  configure(): SecurityContribution {
    this.attach();
    return { filters: [{ use: mockFilter, after: 'session' }] };
  }

  /** For an application with no HTTP, and so no chain. */
  onModuleInit(): void {
    this.attach();
  }

  private attach(): void {
    if (this.isAttached) return;
    this.isAttached = true;
    const get = <T>(token: Class<T>): T => this.moduleRef.get(token as never, { strict: false });
    mockClientsOf(get(OAuth2AuthorizedClientManager), get(ClientRegistrations), get(BrowserSessions));
    get(ProviderHttp).standIn = async (url) =>
      (await Promise.all((this.options.issuers ?? []).map((issuer) => issuer.replyTo(url)))).find(Boolean);
  }
}

/** Lets `mockHeaders` count. Import it beside your application's module, in tests only. Your rules stay as they are. */
@Module({ providers: [{ provide: TestConfigurer, useClass: Mocks }] })
export class SecurityTestingModule {
  /** The same, with test issuers. */
  static forRoot(options: SecurityTestingOptions): DynamicModule {
    checkOptions(schema, options, 'SecurityTestingModule.forRoot');
    return { module: SecurityTestingModule, providers: [{ provide: OPTIONS, useValue: options }] };
  }
}
