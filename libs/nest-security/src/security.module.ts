import {
  type DynamicModule,
  type InjectionToken,
  Module,
  type ModuleMetadata,
  type OptionalFactoryDependency,
  type Provider,
  type Type,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { CredentialsModule } from 'nest-security/credentials';
import { OAuth2ClientModule } from 'nest-security/oauth2-client';
import { OAuth2LoginModule } from 'nest-security/oauth2-login';
import { ResourceServerModule } from 'nest-security/oauth2-resource-server';
import {
  type Awaitable,
  checkOptions,
  configurationError,
  ENTRY_MODULE,
  option,
  SECURITY_OPTIONS,
  SecurityCoreModule,
} from 'nest-security/security-core';
import { SecurityWebModule } from 'nest-security/security-web';
import { checkSecurityOptions, type SecurityOptions } from './security-options.js';

/** For `useClass` and `useExisting`. */
export interface SecurityOptionsFactory {
  /** Called once, at start-up. */
  createSecurityOptions(): Awaitable<SecurityOptions>;
}

/** Options that depend on other providers. Give one of `useFactory`, `useClass` and `useExisting`. */
export interface SecurityAsyncOptions {
  /** The modules that export what is injected. */
  readonly imports?: ModuleMetadata['imports'];
  /** The arguments of `useFactory`. */
  readonly inject?: readonly (InjectionToken | OptionalFactoryDependency)[];
  /** Declare the type of each parameter that `inject` fills. */
  readonly useFactory?: (...dependencies: never[]) => Awaitable<SecurityOptions>;
  /** A factory to create. */
  readonly useClass?: Type<SecurityOptionsFactory>;
  /** A factory that one of `imports` exports. */
  readonly useExisting?: Type<SecurityOptionsFactory>;
}

const anyList = option.accepting('a list', Array.isArray);

const asyncSchema = option.object<SecurityAsyncOptions>(
  { imports: anyList, inject: anyList, useFactory: option.func, useClass: option.func, useExisting: option.func },
  {
    check({ useFactory, useClass, useExisting }, fault) {
      if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1)
        fault('Give one of useFactory, useClass and useExisting.');
    },
  },
);

/**
 * Secures the application that imports it. Every request is then closed until a rule or `@PermitAll` opens it.
 *
 * @example
 * ```ts
 * SecurityModule.forRoot({ resourceServer: { jwt: { issuerUri: 'https://idp.example', audiences: ['messages'] } } });
 * ```
 */
@Module({})
export class SecurityModule {
  /** @internal */
  constructor(modules: ModulesContainer) {
    const imports = [...modules.values()].filter(({ metatype }) => metatype === SecurityModule);
    if (imports.length > 1 || !imports[0]?.hasProvider(SECURITY_OPTIONS)) {
      throw configurationError(
        'SecurityModule',
        'Import it exactly once, as SecurityModule.forRoot() or forRootAsync(). It is global.',
      );
    }
  }

  /** Import it once, in the root module. A fault in the options stops start-up. */
  static forRoot(options: SecurityOptions = {}): DynamicModule {
    return SecurityModule.forRootAsync({ useFactory: () => options });
  }

  /** As `forRoot`, for options that come from other providers. */
  static forRootAsync(options: SecurityAsyncOptions): DynamicModule {
    checkOptions(asyncSchema, options, 'SecurityModule.forRootAsync');
    const { imports = [], useClass, useExisting = useClass } = options;
    const inject = useExisting ? [useExisting] : [...(options.inject ?? [])];
    const create = options.useFactory ?? ((factory: SecurityOptionsFactory) => factory.createSecurityOptions());
    const checked: Provider = {
      provide: SECURITY_OPTIONS,
      inject,
      useFactory: async (...dependencies: [never]) => checkSecurityOptions(await create(...dependencies)),
    };
    return {
      module: SecurityModule,
      global: true,
      imports: [
        ...imports,
        SecurityCoreModule.register(),
        // In the order in which they get to answer a caller with no credentials.
        SecurityWebModule.register([
          CredentialsModule.register('passwords'),
          CredentialsModule.register('preAuthentication'),
          CredentialsModule.register('formLogin'),
          OAuth2LoginModule.register(),
          OAuth2ClientModule.register(),
          CredentialsModule.register('httpBasic'),
          ResourceServerModule.register(),
        ]),
      ],
      providers: [checked, { provide: ENTRY_MODULE, useValue: SecurityModule }, ...(useClass ? [useClass] : [])],
      exports: [SECURITY_OPTIONS, ENTRY_MODULE],
    };
  }
}
