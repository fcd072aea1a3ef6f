import { Injectable } from '@nestjs/common';
import { andThen, Components, SecurityEnvironment } from 'nest-security/security-core';
import { type ChainSetup, SecurityConfigurer, type SecurityContribution } from 'nest-security/security-web';
import { BearerChallenges } from './bearer/bearer-challenges.js';
import { BearerTokenAuthenticationFilter } from './bearer/bearer-token-authentication-filter.js';
import { BearerTokenAuthenticationProvider } from './bearer/bearer-token-authentication-provider.js';
import {
  type BearerTokenOptions,
  BearerTokenResolver,
  checkSyntax,
  type FindToken,
  tokenFinder,
} from './bearer/bearer-token-resolver.js';
import { DpopVerifier } from './binding/dpop-verifier.js';
import { protectedResourceMetadata } from './metadata/protected-resource-metadata.js';
import { isResolver, type ResourceServerOptions } from './resource-server-options.js';
import { TokenRouting } from './tenants/token-routing.js';

@Injectable()
export class ResourceServerConfigurer extends SecurityConfigurer {
  constructor(
    private readonly routing: TokenRouting,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {
    super();
  }

  async configure(chain: ChainSetup): Promise<SecurityContribution | undefined> {
    const { resourceServer: options } = chain.options as { resourceServer?: ResourceServerOptions };
    if (!options) return undefined;
    const place = chain.placeOf('resourceServer');
    const { bearerToken, dpop: dpopOptions, protectedResourceMetadata: metadataOptions } = options;

    const sources = (isResolver(bearerToken) ? undefined : bearerToken) as BearerTokenOptions | undefined;
    const findToken = sources
      ? tokenFinder(sources)
      : await this.ownOrDefaultFinder(bearerToken, `${place}.bearerToken`);
    const dpop = dpopOptions ? new DpopVerifier(orDefaults(dpopOptions), this.environment) : undefined;
    const metadata = metadataOptions
      ? protectedResourceMetadata(orDefaults(metadataOptions), options, sources ?? {}, dpop)
      : undefined;
    const challenges = new BearerChallenges(options.realm, dpop, metadata?.urlOf);

    return {
      filters: [
        {
          use: new BearerTokenAuthenticationFilter(findToken, dpop, this.environment.limits.tokenBytes),
          at: 'bearerToken',
        },
      ],
      authenticationProviders: [new BearerTokenAuthenticationProvider(await this.routing.create(options, place))],
      authenticationEntryPoint: challenges,
      accessDeniedHandler: challenges,
      endpoints: metadata?.endpoints ?? [],
      needsCsrf: sources?.cookieName !== undefined,
      credentialCookies: sources?.cookieName ? [sources.cookieName] : [],
      credentialHeaders: sources?.headerName ? [sources.headerName] : [],
    };
  }

  private async ownOrDefaultFinder(named: unknown, place: string): Promise<FindToken> {
    const resolver = await this.components.resolveOrPublished(named, BearerTokenResolver, place, 'resolve');
    if (!resolver) return tokenFinder({});
    return ({ request }) =>
      andThen(resolver.resolve(request), (token) =>
        token === undefined || token === null ? undefined : checkSyntax(typeof token === 'string' ? token : ''),
      );
  }
}

function orDefaults<Options extends object>(options: Options | true): Partial<Options> {
  return options === true ? {} : options;
}
