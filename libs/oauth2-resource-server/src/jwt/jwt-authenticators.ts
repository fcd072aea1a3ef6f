import { Injectable } from '@nestjs/common';
import { authoritiesMapper, claimAsText, JwtDecoders } from 'nest-security/oauth2-core';
import { Components, isThenable, SecurityEnvironment, toAuthenticated } from 'nest-security/security-core';
import type { TokenAuthenticator } from '../bearer/presented-token.js';
import { JwtAuthenticationConverter, JwtAuthenticationToken } from './jwt-authentication-token.js';
import type { JwtOptions } from './jwt-options.js';

@Injectable()
export class JwtAuthenticators {
  constructor(
    private readonly decoders: JwtDecoders,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {}

  async create(options: JwtOptions, place: string, isTenant: boolean): Promise<TokenAuthenticator> {
    const { principalClaimName = 'sub' } = options;
    const decoder = await this.decoders.create(options, place, isTenant);
    const authoritiesOf = authoritiesMapper(options, this.environment.log);
    const converter = await this.components.resolveOrPublished(
      options.authenticationConverter,
      JwtAuthenticationConverter,
      `${place}.authenticationConverter`,
      'convert',
    );

    return async (token) => {
      const jwt = await decoder.decode(token.value, token.parsed);
      const confirming = token.confirmSender(jwt.claims);
      if (isThenable(confirming)) await confirming;

      const name = claimAsText(principalClaimName, jwt.claims[principalClaimName] ?? '');
      const standard = new JwtAuthenticationToken(jwt, authoritiesOf(jwt.claims), name);
      return converter
        ? toAuthenticated(await converter.convert(jwt, standard), 'the authenticationConverter')
        : standard;
    };
  }
}
