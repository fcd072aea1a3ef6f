import { Injectable } from '@nestjs/common';
import * as oidc from 'openid-client';
import { type Claims, type ProviderCall, ProviderHttp, redact } from 'nest-security/oauth2-core';
import { type Awaitable, describeError } from 'nest-security/security-core';
import { asClientFailure, ClientAuthorizationException } from '../authorized-client/client-exceptions.js';
import type { ClientRegistration } from '../registration/client-registration.js';
import { ProviderEndpoints } from '../registration/provider-endpoints.js';
import type { OAuth2AccessTokenResponse, OAuth2GrantRequest } from './access-token-response.js';
import { clientAuthentication } from './client-authentication.js';
import { type DpopKey, dpopProof, noteNonce } from './dpop.js';
import { bodyOf, errorOf, repairTokenReply } from './provider-replies.js';

interface Call<Result> {
  readonly purpose: ProviderCall['purpose'];
  readonly url: string;
  /** Of a client assertion. */
  readonly audience: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly dpopKey?: DpopKey;
  readonly convert?: (body: Claims) => Awaitable<Claims>;
  /** Makes of a success what the library expects. */
  readonly repair: (body: Claims) => Response;
  readonly send: (configuration: oidc.Configuration) => Promise<Result>;
}

const OPEN_PARAMETER =
  /^(?:grant_type|scope|audience|resource|redirect_uri|client_id|response_type|\w+_(?:type|hint|method))$/;

/** The secrets among a request's parameters, which is all but those that are known to be none. */
export function secretsIn(parameters: URLSearchParams): string[] {
  return [...parameters].filter(([name]) => !OPEN_PARAMETER.test(name)).map(([, value]) => value);
}

/** The client's calls to a provider: by `openid-client`, over our own transport, with the replies repaired. */
@Injectable()
export class ProviderClient {
  constructor(
    private readonly http: ProviderHttp,
    private readonly endpoints: ProviderEndpoints,
  ) {}

  async token(
    { clientRegistration: registration, grantType, tokenUri, parameters, headers }: OAuth2GrantRequest,
    { dpopKey, convert }: Pick<Call<unknown>, 'dpopKey' | 'convert'>,
  ): Promise<OAuth2AccessTokenResponse> {
    let additionalParameters: Claims = {};
    const reply = await this.call(registration, {
      purpose: 'token',
      url: tokenUri,
      audience: tokenUri,
      headers,
      dpopKey,
      convert,
      repair(body) {
        // The library would judge an ID token without its signature, and even where nobody asked for one.
        const standard = repairTokenReply(body, registration, grantType);
        additionalParameters = Object.fromEntries(Object.entries(body).filter(([name]) => !(name in standard)));
        return Response.json(standard);
      },
      send: (configuration) =>
        oidc.genericGrantRequest(configuration, parameters.get('grant_type') ?? grantType, parameters),
    });
    return {
      accessToken: reply.access_token,
      tokenType: reply.token_type === 'dpop' ? 'DPoP' : 'Bearer',
      expiresInSeconds: reply.expires_in,
      scopes: reply.scope?.split(' ').filter(Boolean),
      refreshToken: reply.refresh_token,
      additionalParameters,
    };
  }

  /** RFC 9126. @returns the `request_uri`. */
  async push(registration: ClientRegistration, parameters: URLSearchParams): Promise<string> {
    const location = await this.call(registration, {
      ...(await this.placeOf(registration, 'pushedAuthorizationRequestUri')),
      purpose: 'pushedAuthorization',
      repair: ({ request_uri }) => Response.json({ request_uri, expires_in: 60 }, { status: 201 }),
      send: (configuration) => oidc.buildAuthorizationUrlWithPAR(configuration, parameters),
    });
    return location.searchParams.get('request_uri')!;
  }

  /** RFC 7009. */
  async revoke(registration: ClientRegistration, token: string, hint: 'access_token' | 'refresh_token'): Promise<void> {
    await this.call(registration, {
      ...(await this.placeOf(registration, 'revocationUri')),
      purpose: 'revocation',
      repair: () => new Response(),
      send: (configuration) => oidc.tokenRevocation(configuration, token, { token_type_hint: hint }),
    });
  }

  /** Never the token endpoint as the audience here: a false provider could name an honest one's, and use the assertion. */
  private async placeOf(registration: ClientRegistration, name: 'pushedAuthorizationRequestUri' | 'revocationUri') {
    const url = await this.endpoints.require(registration, name);
    return { url, audience: (await this.endpoints.issuer(registration)) ?? url };
  }

  private async call<Result>(registration: ClientRegistration, call: Call<Result>, isRetry = false): Promise<Result> {
    const { registrationId, clientId } = registration;
    const { url, dpopKey } = call;
    const secrets = Object.values(call.headers ?? {});
    // The library wraps what its `fetch` throws, so that is kept here.
    let failure: ClientAuthorizationException | undefined;
    let hasReply = false;
    let hasNonce = false;

    const fetch: oidc.CustomFetch = async (_, { body, headers }) => {
      try {
        const form = body as URLSearchParams;
        secrets.push(...secretsIn(form));
        const proof = dpopKey && { dpop: await dpopProof(dpopKey, 'POST', url) };
        const reply = await this.http.send(url, {
          purpose: call.purpose,
          form,
          headers: { ...headers, ...call.headers, ...proof },
        });
        hasNonce = proof !== undefined && noteNonce(url, reply.headers.get('dpop-nonce'));

        const content = call.convert ? await converted(call.convert, bodyOf(reply), reply.status) : bodyOf(reply);
        const error = errorOf(registrationId, reply, content, secrets);
        if (error) throw error;
        hasReply = true;
        return call.repair(content);
      } catch (error) {
        throw (failure = asClientFailure(registrationId, error, secrets));
      }
    };

    try {
      const server = {
        issuer: call.audience,
        authorization_endpoint: new URL(url).origin,
        token_endpoint: url,
        revocation_endpoint: url,
        pushed_authorization_request_endpoint: url,
      };
      const authentication = await clientAuthentication(registration, call.audience, secrets);
      const configuration = new oidc.Configuration(server, clientId, undefined, authentication);
      // Our transport has the say on plain HTTP and on time.
      oidc.allowInsecureRequests(configuration);
      configuration.timeout = 0;
      configuration[oidc.customFetch] = fetch;
      return await call.send(configuration);
    } catch (error) {
      if (failure?.code === 'use_dpop_nonce' && hasNonce && !isRetry) return this.call(registration, call, true);
      if (failure || !hasReply) throw failure ?? asClientFailure(registrationId, error, secrets);
      const reason = `Its provider's reply is of no use: ${redact(describeError(error), secrets)}.`;
      throw new ClientAuthorizationException(registrationId, 'invalid_token_response', reason, { status: 503 });
    }
  }
}

/** A converter that was written for successes alone must not hide the provider's error. */
async function converted(convert: (body: Claims) => Awaitable<Claims>, body: Claims, status: number): Promise<Claims> {
  if (status < 300 && !body.error) return convert(body);
  try {
    const result = await convert(body);
    return result.error ? result : body;
  } catch {
    return body;
  }
}
