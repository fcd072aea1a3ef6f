import { type DynamicModule, Module } from '@nestjs/common';
import { Components } from './components/components.js';
import type { SecurityCoreOptions } from './environment/core-options.js';
import { SecurityEnvironment } from './environment/security-environment.js';
import { SecurityEvents } from './events/security-events.js';
import { MethodSecurity } from './method/method-security.js';

/**
 * The token of the application's checked options. Each lib reads its own keys.
 * @internal
 */
export const SECURITY_OPTIONS = Symbol('nest-security.options');

/** @internal */
@Module({})
export class SecurityCoreModule {
  static register(): DynamicModule {
    const environment = {
      provide: SecurityEnvironment,
      inject: [SECURITY_OPTIONS, SecurityEvents],
      useFactory: (options: SecurityCoreOptions, events: SecurityEvents) => new SecurityEnvironment(options, events),
    };
    return {
      module: SecurityCoreModule,
      global: true,
      providers: [SecurityEvents, environment, Components, MethodSecurity],
      exports: [SecurityEvents, SecurityEnvironment, Components, MethodSecurity],
    };
  }
}
