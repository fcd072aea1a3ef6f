import { HttpException } from '@nestjs/common';
import {
  type ClientRegistration,
  type ProviderEndpoints,
  type StoredClient,
  toAccessToken,
  type UserInfoClient,
} from 'nest-security/oauth2-client';
import { authoritiesMapper, type AuthoritiesOptions, type Claims } from 'nest-security/oauth2-core';
import { type OperatorLog, quote, undecided } from 'nest-security/security-core';
import { OAuth2AuthenticationException } from '../login/login-exception.js';
import type { VerifiedToken } from '../tokens/provider-tokens.js';
import { OAuth2AuthenticationToken } from './oauth2-authentication-token.js';
import { OAuth2User, type OAuth2UserInit, OidcUser } from './oauth2-user.js';
import type { OAuth2UserRequest, OAuth2UserService } from './user-service.js';

/** Makes an `Authentication` of a provider's tokens. */
export class UserLoader {
  constructor(
    private readonly options: AuthoritiesOptions,
    private readonly service: OAuth2UserService | undefined,
    private readonly endpoints: ProviderEndpoints,
    private readonly userInfo: UserInfoClient,
    private readonly log: OperatorLog,
  ) {}

  async load(
    clientRegistration: ClientRegistration,
    tokens: StoredClient,
    id: VerifiedToken | undefined,
    occasion: Pick<OAuth2UserRequest, 'previous' | 'unsignedParameters'>,
  ): Promise<OAuth2AuthenticationToken<OAuth2UserInit>> {
    const request: OAuth2UserRequest = {
      clientRegistration,
      issuer: id?.issuer ?? (await this.endpoints.identity(clientRegistration)),
      accessToken: toAccessToken(tokens),
      idToken: id?.jwt,
      additionalParameters: tokens.additionalParameters,
      ...occasion,
    };
    const loadStandardUser = () => this.standardUser(request, tokens);
    try {
      const principal = await (this.service ? this.service.loadUser(request, loadStandardUser) : loadStandardUser());
      if (typeof principal?.name !== 'string' || principal.name === '')
        throw new TypeError('The userService must return a user with a name.');
      const { issuer, idToken } = request;
      const authorizedClientRegistrationId = clientRegistration.registrationId;
      return new OAuth2AuthenticationToken({ principal, authorizedClientRegistrationId, issuer, idToken });
    } catch (error) {
      throw error instanceof HttpException ? error : undecided(error, tokens.accessToken);
    }
  }

  private async standardUser({ clientRegistration: registration, idToken }: OAuth2UserRequest, tokens: StoredClient) {
    const refusal = (code: string, detail: string) => new OAuth2AuthenticationException(registration, code, detail);
    const url = await this.userInfoUri(registration, idToken !== undefined);
    const profile = url === undefined ? undefined : await this.userInfo.fetch(registration, url, tokens);
    // OpenID Connect Core §5.3.2: the access token may have been swapped for another user's.
    if (idToken && profile && profile.sub !== idToken.subject) {
      const detail = `UserInfo is about ${quote(profile.sub)}, but the ID token is about ${quote(idToken.subject)}.`;
      throw refusal('invalid_user_info_response', detail);
    }

    const attributes: Claims = { ...profile, ...idToken?.claims };
    const { userNameAttribute = 'sub' } = registration.provider;
    const name = attributes[userNameAttribute];
    // A number beyond 2^53 has lost digits, and could name another user.
    if (!(typeof name === 'string' && name !== '') && !Number.isSafeInteger(name)) {
      const found = quote(Object.keys(attributes));
      const detail = `The user has no usable ${quote(userNameAttribute)}, but has ${found}. Set provider.userNameAttribute.`;
      throw refusal('missing_user_name_attribute', detail);
    }

    const authorities = [...(registration.authorities ?? []), ...(this.options.authorities ?? [])];
    // The scopes are those that the token reply granted, whatever a claim says.
    const mapped = authoritiesMapper(
      { ...this.options, authorities },
      this.log,
    )({ ...attributes, scope: tokens.scopes });
    const user = { name: String(name), attributes };
    return idToken
      ? new OidcUser({ ...user, idToken, authorities: ['OIDC_USER', ...mapped] })
      : new OAuth2User({ ...user, authorities: ['OAUTH2_USER', ...mapped] });
  }

  private async userInfoUri(registration: ClientRegistration, isOidc: boolean): Promise<string | undefined> {
    if (!isOidc) return this.endpoints.require(registration, 'userInfoUri');
    // A token for some other resource is refused there.
    const { loadUserInfo = registration.resource === undefined } = registration;
    return loadUserInfo ? this.endpoints.find(registration, 'userInfoUri') : undefined;
  }
}
