import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { jest } from '@jest/globals';
import { listen } from './http.js';
import { signToken } from './tokens.js';

// It warns of its in-memory storage and of Node 20, on import and on construction.
export async function quietly(work) {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  try {
    return await work();
  } finally {
    warn.mockRestore();
  }
}

export const { default: Provider, errors, interactionPolicy } = await quietly(() => import('oidc-provider'));

const KEY_TYPES = {
  RSA: ['rsa', { modulusLength: 2048 }],
  ES256: ['ec', { namedCurve: 'P-256' }],
  ES384: ['ec', { namedCurve: 'P-384' }],
  ES512: ['ec', { namedCurve: 'P-521' }],
  EdDSA: ['ed25519', {}],
};

export function newKey(type = 'RSA', kid = randomUUID()) {
  const { privateKey, publicKey } = generateKeyPairSync(...KEY_TYPES[type]);
  return { kid, privateKey, publicKey, jwk: { ...publicKey.export({ format: 'jwk' }), kid } };
}

// With characters that Basic authentication has to encode.
export const API_CLIENT = { clientId: 'api:orders', clientSecret: 'a-b_c+d/e %f' };

const SCOPES = ['openid', 'offline_access', 'email', 'message:read', 'message:write', 'admin'];

function configuration(keys) {
  const wishes = (ctx) => JSON.parse(ctx.get('x-test-token') || '{}');
  return {
    jwks: { keys: keys.map(({ privateKey, kid }) => ({ ...privateKey.export({ format: 'jwk' }), kid })) },
    cookies: { keys: [randomUUID()] },
    scopes: SCOPES,
    ttl: { ClientCredentials: 600, AccessToken: 600, RefreshToken: 600, Grant: 600 },
    claims: { openid: ['sub'], email: ['email', 'acr'] },
    findAccount: (_ctx, sub) => ({ accountId: sub, claims: () => ({ sub, email: `${sub}@example.com` }) }),
    clients: [
      {
        client_id: 'client',
        client_secret: 'secret',
        grant_types: ['client_credentials'],
        response_types: [],
        redirect_uris: [],
      },
      {
        client_id: 'bound',
        client_secret: 'secret',
        grant_types: ['client_credentials'],
        response_types: [],
        redirect_uris: [],
        tls_client_certificate_bound_access_tokens: true,
      },
      {
        client_id: API_CLIENT.clientId,
        client_secret: API_CLIENT.clientSecret,
        grant_types: [],
        response_types: [],
        redirect_uris: [],
      },
    ],
    formats: { customizers: { jwt: (ctx, _token, jwt) => void Object.assign(jwt.payload, wishes(ctx).claims) } },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true, allowedPolicy: () => true },
      dPoP: { enabled: true },
      mTLS: { enabled: true, certificateBoundAccessTokens: true, getCertificate: (ctx) => wishes(ctx).certificate },
      resourceIndicators: {
        enabled: true,
        defaultResource: () => 'urn:test:api',
        getResourceServerInfo(ctx) {
          const { audience, alg, format } = wishes(ctx);
          return { audience, scope: SCOPES.join(' '), accessTokenFormat: format, jwt: { sign: { alg } } };
        },
      },
    },
  };
}

/** A real OpenID provider on loopback. It signs with the first key that fits. */
export async function startProvider(keys = [newKey()]) {
  let oidc;
  let handle;
  const requests = [];
  const serve = (request, response) => {
    requests.push(request.url);
    handle(request, response);
  };
  let http = await listen(serve);

  const provider = {
    issuer: http.url,
    keys,
    requests,
    keyFetches: () => requests.filter((url) => url === '/jwks').length,
    introspections: () => requests.filter((url) => url === '/token/introspection').length,
    close: () => http.close(),

    async reopen() {
      http = await listen(serve, http.port);
    },

    async useKeys(newKeys) {
      provider.keys = newKeys;
      oidc = await quietly(() => new Provider(provider.issuer, configuration(newKeys)));
      handle = oidc.callback();
    },

    /** By client credentials. `claims` are added before the provider signs. */
    async token({
      scope = 'message:read',
      audience = 'messages',
      alg = 'RS256',
      format = 'jwt',
      claims = {},
      dpop,
      certificate,
    } = {}) {
      const response = await fetch(`${provider.issuer}/token`, {
        method: 'POST',
        headers: {
          authorization: `Basic ${btoa(certificate ? 'bound:secret' : 'client:secret')}`,
          ...(dpop && { dpop }),
          connection: 'close',
          'x-test-token': JSON.stringify({ audience, alg, format, claims, certificate }),
        },
        body: new URLSearchParams({ grant_type: 'client_credentials', scope }),
      });
      const reply = await response.json();
      if (!response.ok) throw new Error(JSON.stringify(reply));
      return reply.access_token;
    },

    /** An opaque `AccessToken` or `RefreshToken`, as the provider stores it at the end of a login. */
    async userToken(accountId, scope, kind = 'AccessToken') {
      const grant = new oidc.Grant({ accountId, clientId: 'client' });
      grant.addOIDCScope(scope);
      return new oidc[kind]({
        accountId,
        scope,
        grantId: await grant.save(),
        client: await oidc.Client.find('client'),
      }).save();
    },

    async revoke(token) {
      const headers = { authorization: `Basic ${btoa('client:secret')}`, connection: 'close' };
      const response = await fetch(`${provider.issuer}/token/revocation`, {
        method: 'POST',
        headers,
        body: new URLSearchParams({ token }),
      });
      if (!response.ok) throw new Error(await response.text());
    },

    /** With the provider's key, for tokens that it would never issue. */
    forge: (claims, header) => signToken(provider.keys[0], { iss: provider.issuer, ...claims }, header),
  };
  await provider.useKeys(keys);
  return provider;
}

/** One provider for all the tests of a file. */
export async function sharedProvider(keys) {
  const provider = await startProvider(keys);
  afterAll(() => provider.close());
  return provider;
}
