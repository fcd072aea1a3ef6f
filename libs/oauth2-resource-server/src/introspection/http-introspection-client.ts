import {
  basicCredentials,
  type Claims,
  type DiscoveredEndpoints,
  type ProviderHttp,
  withoutSecrets,
} from 'nest-security/oauth2-core';
import { AuthenticationServiceException } from 'nest-security/security-core';
import { InvalidBearerTokenException } from '../bearer/bearer-token-exceptions.js';
import { inactive, toAttributes } from './attributes.js';
import type { IntrospectionClient } from './opaque-token-introspector.js';
import { CANNOT_INTROSPECT, canIntrospect, type OpaqueTokenOptions } from './opaque-token-options.js';

export class HttpIntrospectionClient implements IntrospectionClient {
  // Private to the language, since users' introspectors get this object and may print it.
  readonly #options: OpaqueTokenOptions;
  readonly #http: ProviderHttp;
  readonly #discovered: DiscoveredEndpoints | undefined;

  constructor(options: OpaqueTokenOptions, http: ProviderHttp, discovered: DiscoveredEndpoints | undefined) {
    this.#options = options;
    this.#http = http;
    this.#discovered = discovered;
  }

  async introspect(token: string): Promise<Claims> {
    const {
      introspectionUri,
      clientId = '',
      clientSecret = '',
      clientAuthenticationMethod,
      allowActiveAsString,
    } = this.#options;
    if (!canIntrospect(this.#options)) throw new AuthenticationServiceException(CANNOT_INTROSPECT);
    const url = introspectionUri ?? (await this.#discovered!.get('introspection_endpoint', 'introspectionUri'));

    const basic = basicCredentials(clientId, clientSecret);
    const request =
      clientAuthenticationMethod === 'client_secret_post'
        ? { form: new URLSearchParams({ token, client_id: clientId, client_secret: clientSecret }) }
        : { form: new URLSearchParams({ token }), headers: { authorization: `Basic ${basic}` } };
    const call = this.#http.fetchJson(url, { purpose: 'introspection', ...request });
    const reply = await withoutSecrets(call, [token, clientSecret, basic]);

    const { active, error } = reply;
    if (active === undefined && Object.keys(reply).some((name) => /^(?:error|message|fault)/i.test(name))) {
      const code = typeof error === 'string' && /^[a-z_]{1,50}$/.test(error) ? ` (${error})` : '';
      throw new AuthenticationServiceException(
        `Introspection answered 200 with an error${code}. Check this API's client at the provider.`,
        { code: 'provider_reply_invalid' },
      );
    }
    const saysTrue =
      active === true || (allowActiveAsString && typeof active === 'string' && active.toLowerCase() === 'true');
    if (!saysTrue) throw inactive(active);
    return toAttributes({ ...reply, active: true }, token);
  }

  async userInfo(token: string): Promise<Claims> {
    const url = this.#options.userInfoUri ?? (await this.#discovered?.get('userinfo_endpoint', 'userInfoUri'));
    if (!url) throw new AuthenticationServiceException('Nothing says where UserInfo is. Set userInfoUri or issuerUri.');
    const call = this.#http
      .fetchJson(url, { purpose: 'userInfo', headers: { authorization: `Bearer ${token}` } })
      .catch((error: unknown) => {
        // Here it is the caller's token that is judged, not our client.
        if ((error as { replyStatus?: number }).replyStatus !== 401) throw error;
        throw new InvalidBearerTokenException(undefined, {
          detail: 'UserInfo does not take this token. Have the client send its access token.',
        });
      });
    return withoutSecrets(call, [token]);
  }
}
