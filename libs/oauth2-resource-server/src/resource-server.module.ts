import { Module } from '@nestjs/common';
import { OAuth2CoreModule } from 'nest-security/oauth2-core';
import type { Mechanism } from 'nest-security/security-web';
import { ResourceServerConfigurer } from './resource-server-configurer.js';

/** @internal */
@Module({})
export class ResourceServerModule {
  static register(): Mechanism {
    const providers = [ResourceServerConfigurer];
    return {
      module: { module: ResourceServerModule, imports: [OAuth2CoreModule], providers, exports: providers },
      configurer: ResourceServerConfigurer,
    };
  }
}
