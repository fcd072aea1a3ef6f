import type { ClientRegistration, SentRequest } from 'nest-security/oauth2-client';
import { BadJwtException, type Jwt } from 'nest-security/oauth2-core';
import { quote } from 'nest-security/security-core';
import { OAuth2AuthenticationException } from '../login/login-exception.js';
import { badToken, type ProviderTokens, skewOf, type VerifiedToken } from './provider-tokens.js';

/** The ID token of a login, which must answer this very request. */
export function verifyIdToken(
  tokens: ProviderTokens,
  registration: ClientRegistration,
  token: unknown,
  { nonce, maxAgeSeconds }: SentRequest,
): Promise<VerifiedToken> {
  return verify(tokens, registration, token, ({ jwt: { claims } }) => {
    if (claims.nonce !== nonce) throw wrongNonce(registration);
    if (maxAgeSeconds === undefined) return;
    const { auth_time: authTime } = claims;
    const age = typeof authTime === 'number' ? Date.now() / 1000 - authTime : NaN;
    // A time far ahead, as one in milliseconds would be, would pass for ever.
    if (age <= maxAgeSeconds + skewOf(registration) && age >= -skewOf(registration)) return;
    throw badToken(`max_age was ${maxAgeSeconds}, but the token's auth_time is ${quote(authTime)}.`);
  });
}

/** The ID token of a refresh, which must be about the same login (OpenID Connect Core §12.2). */
export function verifyRefreshedIdToken(
  tokens: ProviderTokens,
  registration: ClientRegistration,
  token: unknown,
  earlier: VerifiedToken & { readonly isSameLogin: boolean },
): Promise<VerifiedToken> {
  return verify(tokens, registration, token, ({ jwt, issuer }) => {
    const nonce = earlier.isSameLogin ? earlier.jwt.claims.nonce : undefined;
    // An earlier refresh may have left the nonce out.
    if (jwt.claims.nonce !== undefined && nonce !== undefined && jwt.claims.nonce !== nonce)
      throw wrongNonce(registration);
    if (issuer !== earlier.issuer || jwt.subject !== earlier.jwt.subject || audienceOf(jwt) !== audienceOf(earlier.jwt))
      throw badToken("The refreshed token has another iss, sub or aud than the login's.");
    if (Number(jwt.claims.iat) < Number(earlier.jwt.claims.iat) - skewOf(registration))
      throw badToken('The refreshed token is older than the one before.');
  });
}

async function verify(
  tokens: ProviderTokens,
  registration: ClientRegistration,
  token: unknown,
  check: (verified: VerifiedToken) => void,
): Promise<VerifiedToken> {
  try {
    const verified = await tokens.verify(registration, token, 'id_token+jwt');
    const { subject, expiresAt, audience, claims } = verified.jwt;
    if (!subject || !expiresAt) throw badToken('The token has no sub or no exp.');
    if (audience.length > 1 && claims.azp === undefined) throw badToken('The token has several audiences, and no azp.');
    check(verified);
    return verified;
  } catch (error) {
    if (!(error instanceof BadJwtException)) throw error;
    const detail = `Its ID token is invalid. ${error.detail ?? error.message}`;
    throw new OAuth2AuthenticationException(registration, 'invalid_id_token', detail);
  }
}

const audienceOf = ({ audience }: Jwt): string => JSON.stringify(audience.toSorted());

function wrongNonce(registration: ClientRegistration): OAuth2AuthenticationException {
  return new OAuth2AuthenticationException(
    registration,
    'invalid_nonce',
    "The ID token's nonce is not the one that was sent.",
  );
}
