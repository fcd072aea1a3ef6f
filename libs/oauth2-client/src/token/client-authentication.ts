import { type CryptoKey, importJWK, type JWK } from 'jose';
import * as oidc from 'openid-client';
import { basicCredentials, readKey } from 'nest-security/oauth2-core';
import type { ClientAssertionOptions, ClientRegistration } from '../registration/client-registration.js';

/** @internal */
export async function clientSecretOf({ clientSecret }: ClientRegistration): Promise<string> {
  const secret: unknown = typeof clientSecret === 'function' ? await clientSecret() : clientSecret;
  if (typeof secret !== 'string' || secret === '') throw new TypeError('clientSecret gave no text.');
  return secret;
}

/**
 * @param audience - of a client assertion.
 * @param secrets - gets the secret, so that errors can be cleared of it.
 */
export async function clientAuthentication(
  registration: ClientRegistration,
  audience: string,
  secrets: string[],
): Promise<oidc.ClientAuth> {
  const { clientId, clientAuthenticationMethod: method, clientAssertion = {}, encodeBasicCredentials } = registration;
  const assertion: oidc.ModifyAssertionOptions = {
    [oidc.modifyAssertion](header, payload) {
      // Providers that know only EdDSA by that name are told so through `algorithm`.
      const { kid, algorithm } = clientAssertion;
      Object.assign(header, clientAssertion.headers, kid && { kid }, { alg: algorithm ?? header.alg });
      Object.assign(payload, { aud: audience }, clientAssertion.claims);
    },
  };
  if (method === 'none') return oidc.None();
  if (method === 'private_key_jwt') return oidc.PrivateKeyJwt(await signingKey(clientAssertion), assertion);

  const secret = await clientSecretOf(registration);
  secrets.push(secret);
  if (method === 'client_secret_post') return oidc.ClientSecretPost(secret);
  if (method === 'client_secret_jwt') return oidc.ClientSecretJwt(secret, assertion);
  // The library's own escapes even "-" and "_", which providers that do not decode then refuse.
  const basic = basicCredentials(clientId, secret, { encode: encodeBasicCredentials });
  secrets.push(basic);
  return (_server, _client, _body, headers) => headers.set('authorization', `Basic ${basic}`);
}

async function signingKey({ privateKey, algorithm }: ClientAssertionOptions): Promise<oidc.PrivateKey> {
  const { signing, alg, kid } = readKey({ privateKey, algorithm }, 'clientAssertion.privateKey');
  return { key: (await importJWK(signing!.export({ format: 'jwk' }) as JWK, alg)) as CryptoKey, kid };
}
