import { Injectable } from '@nestjs/common';
import { authoritiesMapper, JwtDecoders } from 'nest-security/oauth2-core';
import { Components, SecurityEnvironment } from 'nest-security/security-core';
import { type ChainSetup, SecurityConfigurer, type SecurityContribution } from 'nest-security/security-web';
import { BearerChallenges } from './bearer/bearer-challenges.js';
import { BearerTokenAuthenticationFilter } from './bearer/bearer-token-authentication-filter.js';
import { HeaderBearerTokenResolver } from './bearer/bearer-token-resolver.js';
import { JwtAuthenticationProvider } from './jwt/jwt-authentication-provider.js';
import { JwtAuthenticationConverter } from './jwt/jwt-authentication-token.js';
import type { JwtOptions, ResourceServerOptions } from './resource-server-options.js';

@Injectable()
export class ResourceServerConfigurer extends SecurityConfigurer {
  constructor(
    private readonly decoders: JwtDecoders,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {
    super();
  }

  async configure(chain: ChainSetup): Promise<SecurityContribution | undefined> {
    const { resourceServer } = chain.options as { resourceServer?: ResourceServerOptions };
    if (!resourceServer?.jwt) return undefined;

    const resolver = new HeaderBearerTokenResolver(this.environment.limits.tokenBytes);
    const challenges = new BearerChallenges(resolver, resourceServer.realm);
    return {
      filters: [{ use: new BearerTokenAuthenticationFilter(resolver), at: 'bearerToken' }],
      authenticationProviders: [await this.jwtProvider(resourceServer.jwt, chain.placeOf('resourceServer.jwt'))],
      authenticationEntryPoint: challenges,
      accessDeniedHandler: challenges,
    };
  }

  private async jwtProvider(options: JwtOptions, place: string): Promise<JwtAuthenticationProvider> {
    return new JwtAuthenticationProvider(
      await this.decoders.create(options, place),
      authoritiesMapper(options, this.environment.log),
      options.principalClaimName ?? 'sub',
      await this.components.resolveOrPublished(
        options.authenticationConverter,
        JwtAuthenticationConverter,
        `${place}.authenticationConverter`,
        'convert',
      ),
    );
  }
}
