import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Components, configurationError, quote, SecurityEnvironment } from 'nest-security/security-core';
import { jwkSetLoader } from '../keys/jwk-set-loader.js';
import { fixedKeySource, type KeySource } from '../keys/key-source.js';
import { RemoteKeySource } from '../keys/remote-key-source.js';
import { PUBLIC_KEY_ALGORITHMS } from '../keys/verification-key.js';
import { isJsonObject, ProviderHttp } from '../provider/provider-http.js';
import { issuerCheck } from './issuer-check.js';
import { BadJwtException, ClaimSetConverter, JwtDecoder, JwtValidator } from './jwt-decoder.js';
import { fixedKeysOf, type JwtDecoderOptions } from './jwt-options.js';
import { Jwt } from './jwt.js';
import { SignatureVerifier } from './signature-verifier.js';
import { audienceCheck, claimValuesCheck, requiredClaimsCheck, timeCheck, typeCheck } from './token-checks.js';
import { type DecoderParts, ValidatingJwtDecoder } from './validating-jwt-decoder.js';
import { type TokenMemory, VerifiedTokens } from './verified-tokens.js';

/**
 * Makes decoders from options, and looks after their key sources for the life of the application.
 * @internal
 */
@Injectable()
export class JwtDecoders implements OnApplicationBootstrap, OnApplicationShutdown {
  private readonly sources = new Map<string, KeySource>();
  /** These load when a token needs them and hold no timer, so they can simply be forgotten. */
  private tenantSources: LRUCache<string, KeySource> | undefined;
  private verified: VerifiedTokens | undefined;

  constructor(
    private readonly http: ProviderHttp,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {}

  /** Not awaited: the application starts whether or not its providers are up. */
  onApplicationBootstrap(): void {
    for (const source of this.sources.values()) source.start();
  }

  onApplicationShutdown(): void {
    for (const source of [...this.sources.values(), ...(this.tenantSources?.values() ?? [])]) source.close();
  }

  /** @param isTenant - a tenant's keys load lazily, and a decoder that a module provides never stands in for them. */
  async create(options: JwtDecoderOptions, place: string, isTenant: boolean): Promise<ValidatingJwtDecoder> {
    const { components } = this;
    const own =
      isTenant && !options.decoder
        ? undefined
        : await components.resolveOrPublished(options.decoder, JwtDecoder, `${place}.decoder`, 'decode');
    const converter = await components.resolveOrPublished(
      options.claimSetConverter,
      ClaimSetConverter,
      `${place}.claimSetConverter`,
      'convert',
    );
    const named = options.validators ?? [components.published(JwtValidator, `${place}.validators`) ?? []].flat();
    const validators = await Promise.all(
      named.map((each, index) => components.resolve<JwtValidator>(each, `${place}.validators[${index}]`, 'validate')),
    );

    const verifier = own ? delegateTo(own, options) : this.createVerifier(options, place, isTenant, this.newMemory());
    // Whether a token may lack `exp` is for a user's own decoder to say, unless the option does.
    const required = { requireExpiration: !own, ...options };
    const checks = [
      typeCheck(options, place),
      requiredClaimsCheck(required, place),
      timeCheck(options, place),
      issuerCheck(options, place),
      audienceCheck(options, place) ?? [],
      claimValuesCheck(options, place) ?? [],
    ].flat();
    return new ValidatingJwtDecoder({ verifier, converter, checks, validators, place });
  }

  /**
   * Checks signature, times and issuer, for tokens that are no access tokens. What the application provides for those
   * plays no part. It is cheap to make: the keys are shared, and load when first needed.
   */
  createBasic(options: JwtDecoderOptions, place: string): ValidatingJwtDecoder {
    const verifier = this.createVerifier(options, place, true);
    const checks = [timeCheck(options, place), issuerCheck(options, place)];
    return new ValidatingJwtDecoder({ verifier, converter: undefined, checks, validators: [], place });
  }

  private newMemory(): TokenMemory {
    return (this.verified ??= new VerifiedTokens(this.environment.limits.cachedTokens)).forNewVerifier();
  }

  private createVerifier(
    options: JwtDecoderOptions,
    place: string,
    isTenant: boolean,
    memory?: TokenMemory,
  ): SignatureVerifier {
    const keys = fixedKeysOf(options);
    const source = keys ? fixedKeySource(keys) : this.remoteSource(options, place, isTenant);
    const possible = keys ? [...new Set(keys.flatMap(({ algorithms }) => algorithms))] : PUBLIC_KEY_ALGORITHMS;
    return new SignatureVerifier(source, options.jwsAlgorithms ?? possible, place, memory);
  }

  /** All who trust one provider share its keys, and its limit on fetches. */
  private remoteSource(
    { issuerUri, discoveryUri, jwkSetUri }: JwtDecoderOptions,
    place: string,
    isTenant: boolean,
  ): KeySource {
    if (!(issuerUri ?? discoveryUri ?? jwkSetUri)) {
      throw configurationError(
        place,
        'Say where the keys are: issuerUri, jwkSetUri, publicKey, publicKeyLocation, secret or decoder.',
      );
    }
    const location = { issuerUri, discoveryUri, jwkSetUri };
    const id = JSON.stringify(location);
    const { limits, log } = this.environment;
    const sources =
      isTenant && !this.sources.has(id)
        ? (this.tenantSources ??= new LRUCache({ max: limits.cachedTenants }))
        : this.sources;
    let source = sources.get(id);
    if (!source)
      sources.set(id, (source = new RemoteKeySource(jwkSetLoader(location, this.http, limits), limits, log)));
    return source;
  }
}

function delegateTo(decoder: JwtDecoder, { jwsAlgorithms }: JwtDecoderOptions): DecoderParts['verifier'] {
  return {
    async verify(token) {
      const jwt: Partial<Jwt> | undefined = await decoder.decode(token);
      if (!isJsonObject(jwt?.claims)) throw new TypeError(`${decoder.constructor.name}.decode() must return a Jwt.`);
      const { headers = {}, claims } = jwt;
      if (jwsAlgorithms && !jwsAlgorithms.includes(headers.alg as never)) {
        throw new BadJwtException("The token's algorithm is not accepted", {
          code: 'jwt_algorithm_refused',
          detail: `The decoder gave a token with alg ${quote(headers.alg)}, which is not in jwsAlgorithms.`,
        });
      }
      return { headers, claims, decoded: jwt instanceof Jwt ? jwt : undefined };
    },
  };
}
