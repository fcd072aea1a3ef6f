import { type DynamicModule, Module, type NestModule, type Type } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { RouteAudit } from './audit/route-audit.js';
import { SecurityReport } from './audit/security-report.js';
import { BrowserSupport } from './chain/browser-support.js';
import type { SecurityConfigurer } from './chain/security-configurer.js';
import { SecurityGuard } from './guard/security-guard.js';
import { SessionModule } from './session/session.module.js';
import { Transports } from './transports/transports.js';
import { BUILT_IN_CONFIGURERS, WebSecurity } from './web-security.js';

/**
 * A mechanism lib's module, and the configurer that it exports.
 * @internal
 */
export interface Mechanism {
  readonly module: DynamicModule | Type;
  readonly configurer: Type<SecurityConfigurer>;
}

/** @internal */
@Module({})
export class SecurityWebModule implements NestModule {
  constructor(private readonly web: WebSecurity) {}

  static register(mechanisms: readonly Mechanism[]): DynamicModule {
    return {
      module: SecurityWebModule,
      global: true,
      imports: [SessionModule, ...mechanisms.map(({ module }) => module)],
      providers: [
        {
          provide: BUILT_IN_CONFIGURERS,
          inject: mechanisms.map(({ configurer }) => configurer),
          useFactory: (...configurers: SecurityConfigurer[]) => configurers,
        },
        BrowserSupport,
        Transports,
        SecurityGuard,
        { provide: APP_GUARD, useExisting: SecurityGuard },
        RouteAudit,
        { provide: SecurityReport, useExisting: RouteAudit },
        WebSecurity,
      ],
      exports: [SecurityReport],
    };
  }

  configure(): Promise<void> {
    return this.web.start();
  }
}
