import { HttpException } from '@nestjs/common';
import { BadJwtException, claimAsText, type Claims, type Jwt, type JwtDecoder } from 'nest-security/oauth2-core';
import { type Authentication, AuthenticationProvider, toAuthenticated, undecided } from 'nest-security/security-core';
import { BearerTokenAuthenticationToken } from '../bearer/bearer-token-authentication-token.js';
import { type JwtAuthenticationConverter, JwtAuthenticationToken } from './jwt-authentication-token.js';

export class JwtAuthenticationProvider extends AuthenticationProvider {
  constructor(
    private readonly decoder: JwtDecoder,
    private readonly authoritiesOf: (claims: Claims) => string[],
    private readonly principalClaimName: string,
    private readonly converter: JwtAuthenticationConverter | undefined,
  ) {
    super();
  }

  supports(token: Authentication): boolean {
    return token instanceof BearerTokenAuthenticationToken;
  }

  async authenticate({ token }: BearerTokenAuthenticationToken): Promise<Authentication> {
    try {
      const jwt = await this.decoder.decode(token);
      refuseBoundToken(jwt);
      const name = claimAsText(this.principalClaimName, jwt.claims[this.principalClaimName] ?? '');
      const standard = new JwtAuthenticationToken(jwt, this.authoritiesOf(jwt.claims), name);
      if (!this.converter) return standard;
      return toAuthenticated(await this.converter.convert(jwt, standard), 'the authenticationConverter');
    } catch (error) {
      throw error instanceof HttpException ? error : undecided(error, token);
    }
  }
}

/** Such a token is good only with a proof of its key (RFC 9449 §7.2, RFC 8705 §3), and a bearer gives none. */
function refuseBoundToken({ claims: { cnf } }: Jwt): void {
  if (cnf === undefined || cnf === null) return;
  throw new BadJwtException('The token is bound to a key, and is no bearer token', {
    code: 'jwt_sender_constrained',
    detail:
      'The token has a cnf claim, so it needs a DPoP proof or a client certificate. Have the client ask for a bearer token.',
  });
}
