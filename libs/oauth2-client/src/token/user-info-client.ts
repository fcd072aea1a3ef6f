import { Injectable } from '@nestjs/common';
import { type Claims, parseObject, ProviderHttp } from 'nest-security/oauth2-core';
import { asClientFailure, ClientAuthorizationException } from '../authorized-client/client-exceptions.js';
import type { StoredClient } from '../authorized-client/stored-client.js';
import type { ClientRegistration } from '../registration/client-registration.js';
import { noteNonce, tokenHeaders } from './dpop.js';
import { isOutageStatus } from './provider-replies.js';

/**
 * Asks a provider about the user of a token.
 * @internal
 */
@Injectable()
export class UserInfoClient {
  constructor(private readonly http: ProviderHttp) {}

  /** @throws {@link ClientAuthorizationException} */
  async fetch(registration: ClientRegistration, url: string, tokens: StoredClient, isRetry = false): Promise<Claims> {
    const { registrationId } = registration;
    const headers = await tokenHeaders(tokens, 'GET', url);
    const reply = await this.http.send(url, { purpose: 'userInfo', headers }).catch((error: unknown) => {
      throw asClientFailure(registrationId, error, [tokens.accessToken]);
    });
    const hasNonce = headers.dpop !== undefined && noteNonce(url, reply.headers.get('dpop-nonce'));
    if (reply.status === 401 && hasNonce && !isRetry) return this.fetch(registration, url, tokens, true);

    const claims = reply.status === 200 ? parseObject(reply.text) : undefined;
    if (claims) return claims;
    const remedy =
      reply.status === 200
        ? ', but not with a JSON object.'
        : '. If the token is for another API, set loadUserInfo: false.';
    throw new ClientAuthorizationException(
      registrationId,
      'invalid_user_info_response',
      `UserInfo answered ${reply.status}${remedy}`,
      {
        status: isOutageStatus(reply.status) ? 503 : 502,
      },
    );
  }
}
