import { Injectable } from '@nestjs/common';
import { authoritiesMapper, claimAsText, type Jwt, JwtDecoders } from 'nest-security/oauth2-core';
import {
  andThen,
  type Authentication,
  type Awaitable,
  Components,
  SecurityEnvironment,
  toAuthenticated,
} from 'nest-security/security-core';
import type { PresentedToken, TokenAuthenticator } from '../bearer/presented-token.js';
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

    function callerOf(jwt: Jwt, token: PresentedToken): Awaitable<Authentication> {
      const name = claimAsText(principalClaimName, jwt.claims[principalClaimName] ?? '');
      const standard = new JwtAuthenticationToken(jwt, authoritiesOf(jwt.claims), name);
      if (!converter) return token.complete(standard);
      return andThen(converter.convert(jwt, standard), (own) => toAuthenticated(own, 'the authenticationConverter'));
    }

    return (token) =>
      andThen(decoder.decode(token.value, token), (jwt) =>
        andThen(token.confirmSender(jwt.claims), () => callerOf(jwt, token)),
      );
  }
}
