import { Module } from '@nestjs/common';
import { SECURITY_OPTIONS, SecurityEnvironment } from 'nest-security/security-core';
import { JwtDecoders } from './jwt/jwt-decoders.js';
import { ProviderHttp, type ProviderHttpOptions } from './provider/provider-http.js';

/** @internal */
@Module({
  providers: [
    {
      provide: ProviderHttp,
      inject: [SECURITY_OPTIONS, SecurityEnvironment],
      useFactory: (options: { providerHttp?: ProviderHttpOptions }, { limits }: SecurityEnvironment) =>
        new ProviderHttp(options.providerHttp, limits),
    },
    JwtDecoders,
  ],
  exports: [ProviderHttp, JwtDecoders],
})
export class OAuth2CoreModule {}
