import { Module } from '@nestjs/common';
import { OAuth2CoreModule } from 'nest-security/oauth2-core';
import type { Mechanism } from 'nest-security/security-web';
import { OpaqueTokenAuthenticators } from './introspection/opaque-token-authenticators.js';
import { JwtAuthenticators } from './jwt/jwt-authenticators.js';
import { ResourceServerConfigurer } from './resource-server-configurer.js';
import { TenantAuthenticators } from './tenants/tenant-authenticators.js';
import { TokenRouting } from './tenants/token-routing.js';

/** @internal */
@Module({})
export class ResourceServerModule {
  static register(): Mechanism {
    const providers = [
      JwtAuthenticators,
      OpaqueTokenAuthenticators,
      TenantAuthenticators,
      TokenRouting,
      ResourceServerConfigurer,
    ];
    return {
      module: {
        module: ResourceServerModule,
        imports: [OAuth2CoreModule],
        providers,
        exports: [ResourceServerConfigurer],
      },
      configurer: ResourceServerConfigurer,
    };
  }
}
