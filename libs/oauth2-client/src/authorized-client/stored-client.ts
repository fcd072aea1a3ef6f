import type { Claims } from 'nest-security/oauth2-core';
import type { OAuth2GrantContext } from '../grants/grant-options.js';
import type { OAuth2AccessTokenResponse } from '../token/access-token-response.js';
import type { DpopKey } from '../token/dpop.js';
import { OAuth2AccessToken } from './authorized-client.js';
import { ClientAuthorizationException } from './client-exceptions.js';

export const CLIENT_FORMAT = 1;

// Keeps a wild `expires_in` within what dates and stores can hold.
const MAX_LIFE_SECONDS = 100 * 365 * 86_400;

/**
 * An authorized client in the store. Times are milliseconds since the epoch.
 * @internal
 */
export interface StoredClient {
  readonly accessToken: string;
  readonly tokenType: 'Bearer' | 'DPoP';
  readonly issuedAt: number;
  readonly expiresAt: number;
  readonly scopes: readonly string[];
  readonly refreshToken?: string;
  readonly dpopKey?: DpopKey;
  readonly additionalParameters: Claims;
  readonly isFromLogin?: boolean;
  /** Its refresh token may be spent. Whoever holds the lock and finds this knows that a refresh broke off. */
  readonly isRefreshing?: boolean;
}

interface Circumstances {
  /** Taken before the request, so that a slow reply makes the token's life no longer. */
  readonly askedAt: number;
  readonly assumedLifetimeSeconds: number | undefined;
  readonly dpopKey: DpopKey | undefined;
  /** The client that the response refreshes. */
  readonly earlier?: StoredClient;
}

/** Checks the response too, since it may come from a user's own provider. */
export function toStored(
  response: OAuth2AccessTokenResponse,
  { clientRegistration: registration, attributes }: OAuth2GrantContext,
  { askedAt, assumedLifetimeSeconds = 3600, dpopKey, earlier }: Circumstances,
): StoredClient {
  const unusable = (reason: string) =>
    new ClientAuthorizationException(registration.registrationId, 'invalid_token_response', reason, { status: 503 });
  const { accessToken, tokenType = 'Bearer', expiresInSeconds: life = 0, scopes } = response;
  if (typeof accessToken !== 'string' || !/^[\x20-\x7e]+$/.test(accessToken))
    throw unusable('The access token is missing, or is no text that a header can hold.');
  if (tokenType !== 'Bearer' && !dpopKey) throw unusable('The token is no bearer token, and dpop is not set.');

  const { id_token: _, ...additionalParameters } = response.additionalParameters ?? {};
  return {
    accessToken,
    tokenType,
    issuedAt: askedAt,
    expiresAt: askedAt + Math.min(life > 0 ? life : assumedLifetimeSeconds, MAX_LIFE_SECONDS) * 1000,
    scopes: scopes ?? earlier?.scopes ?? attributes.scope ?? registration.scope,
    refreshToken: response.refreshToken || earlier?.refreshToken,
    dpopKey,
    additionalParameters: { ...earlier?.additionalParameters, ...additionalParameters },
    isFromLogin: earlier?.isFromLogin,
  };
}

/** @internal */
export function toAccessToken({
  accessToken,
  tokenType,
  scopes,
  issuedAt,
  expiresAt,
}: StoredClient): OAuth2AccessToken {
  const times = { issuedAt: new Date(issuedAt), expiresAt: new Date(expiresAt) };
  return new OAuth2AccessToken({ tokenValue: accessToken, tokenType, scopes, ...times });
}

export function isValid({ expiresAt }: StoredClient): boolean {
  return Date.now() < expiresAt;
}

/** The margin is at most half the life, or a short token would be renewed at every call. */
export function isDue({ issuedAt, expiresAt }: StoredClient, clockSkewSeconds = 60): boolean {
  return Date.now() >= expiresAt - Math.min(clockSkewSeconds * 1000, (expiresAt - issuedAt) / 2);
}
