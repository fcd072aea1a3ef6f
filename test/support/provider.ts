import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { jest } from '@jest/globals';
import { listen } from './http.js';
import { signToken } from './tokens.js';

// It warns of its in-memory storage and of Node 20, on import and on construction.
async function quietly(work) {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  try {
    return await work();
  } finally {
    warn.mockRestore();
  }
}

const { default: Provider } = await quietly(() => import('oidc-provider'));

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

const SCOPES = ['message:read', 'message:write', 'admin'];

function configuration(keys) {
  const wishes = (ctx) => JSON.parse(ctx.get('x-test-token'));
  return {
    jwks: { keys: keys.map(({ privateKey, kid }) => ({ ...privateKey.export({ format: 'jwk' }), kid })) },
    cookies: { keys: [randomUUID()] },
    scopes: SCOPES,
    ttl: { ClientCredentials: 600 },
    clients: [
      {
        client_id: 'client',
        client_secret: 'secret',
        grant_types: ['client_credentials'],
        response_types: [],
        redirect_uris: [],
      },
    ],
    formats: { customizers: { jwt: (ctx, _token, jwt) => void Object.assign(jwt.payload, wishes(ctx).claims) } },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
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
    close: () => http.close(),

    async reopen() {
      http = await listen(serve, http.port);
    },

    async useKeys(newKeys) {
      provider.keys = newKeys;
      handle = await quietly(() => new Provider(provider.issuer, configuration(newKeys)).callback());
    },

    /** By client credentials. `claims` are added before the provider signs. */
    async token({ scope = 'message:read', audience = 'messages', alg = 'RS256', format = 'jwt', claims = {} } = {}) {
      const response = await fetch(`${provider.issuer}/token`, {
        method: 'POST',
        headers: {
          authorization: `Basic ${btoa('client:secret')}`,
          connection: 'close',
          'x-test-token': JSON.stringify({ audience, alg, format, claims }),
        },
        body: new URLSearchParams({ grant_type: 'client_credentials', scope }),
      });
      const reply = await response.json();
      if (!response.ok) throw new Error(JSON.stringify(reply));
      return reply.access_token;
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
