import { Injectable } from '@nestjs/common';
import { type ClientRegistration, clientSecretOf, ProviderEndpoints } from 'nest-security/oauth2-client';
import { BadJwtException, type Jwt, JwtDecoders, parseJwt, TENANT_PLACEHOLDER } from 'nest-security/oauth2-core';
import { AuthenticationServiceException, quote, SecurityEnvironment, undecided } from 'nest-security/security-core';

export interface VerifiedToken {
  readonly jwt: Jwt;
  /** The one spelling of its issuer by which we know users. */
  readonly issuer: string;
}

export const badToken = (detail: string): BadJwtException => new BadJwtException(undefined, { detail });

export const skewOf = ({ provider }: ClientRegistration): number => provider.clockSkewSeconds ?? 60;

/** The checks that ID tokens and logout tokens share (OpenID Connect Core §3.1.3.7). */
@Injectable()
export class ProviderTokens {
  constructor(
    private readonly decoders: JwtDecoders,
    private readonly endpoints: ProviderEndpoints,
    private readonly environment: SecurityEnvironment,
  ) {}

  /**
   * @param ownType - the `typ` of this kind of token, which it may have in place of `JWT` or none.
   * @throws {@link BadJwtException}, or a 503 if we could not decide.
   */
  async verify(registration: ClientRegistration, token: unknown, ownType: string): Promise<VerifiedToken> {
    const { tokenBytes } = this.environment.limits;
    if (typeof token !== 'string' || token.length > tokenBytes)
      throw badToken(`There is no token, or it has more than ${tokenBytes} bytes (limits.tokenBytes).`);
    const parsed = parseJwt(token);
    if (!parsed) throw badToken('The token is no signed JWT. Encrypted ones are not supported.');

    const { issuer, decoder } = await this.decoderOf(registration);
    const jwt = await decoder.decode(token, { parsed });
    const { clientId } = registration;
    const { azp, iat, sub = '' } = parsed.claims;
    const { typ = 'jwt' } = jwt.headers;

    if (typeof typ !== 'string' || !['jwt', ownType].includes(typ.toLowerCase().replace(/^application\//, '')))
      throw badToken(`The token's typ is ${quote(typ)}, so it is of another kind.`);
    if (!jwt.audience.includes(clientId))
      throw badToken(`The token is for ${quote(jwt.audience)}, but this client is ${quote(clientId)}.`);
    if (azp !== undefined && azp !== clientId)
      throw badToken(`The token was issued to ${quote(azp)} (azp), but this client is ${quote(clientId)}.`);
    if (typeof iat !== 'number' || iat > Date.now() / 1000 + skewOf(registration))
      throw badToken(`The token's iat is ${quote(iat)}, which is missing or ahead. Check the clocks.`);
    if (typeof sub !== 'string') throw badToken(`The token's sub is ${quote(sub)}, which is no string.`);
    return { jwt, issuer: issuer.replace(TENANT_PLACEHOLDER, () => String(jwt.claims.tid)) };
  }

  private async decoderOf(registration: ClientRegistration) {
    const { registrationId, provider } = registration;
    const place = `oauth2Client.registrations.${registrationId}.provider`;
    const issuer = await this.endpoints.issuer(registration);
    if (issuer === undefined) {
      const remedy = `A provider's tokens cannot be checked without its issuer. Set ${place}.issuerUri.`;
      throw new AuthenticationServiceException(remedy, { code: 'client_registration_invalid' });
    }

    const { additionalIssuers, allowedTenants, jwsAlgorithms, clockSkewSeconds } = provider;
    const checks = { issuerUri: issuer, additionalIssuers, allowedTenants, jwsAlgorithms, clockSkewSeconds };
    if (!jwsAlgorithms?.[0]?.startsWith('HS')) {
      const jwkSetUri = await this.endpoints.require(registration, 'jwkSetUri');
      return { issuer, decoder: this.decoders.createBasic({ ...checks, jwkSetUri }, place) };
    }
    try {
      return {
        issuer,
        decoder: this.decoders.createBasic({ ...checks, secret: await clientSecretOf(registration) }, place),
      };
    } catch (error) {
      throw undecided(new Error(`The client secret cannot verify tokens for ${place}`, { cause: error }), undefined);
    }
  }
}
