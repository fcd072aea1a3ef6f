// A real OpenID provider on loopback, for discovery and keys, and tokens signed with its key.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { AUDIENCE, SCOPE } from './contenders.js';

const newKey = () => generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;

export async function startProvider() {
  const server = createServer().listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  const [issuer, key] = [`http://127.0.0.1:${server.address().port}`, newKey()];
  const oidc = new Provider(issuer, {
    jwks: { keys: [{ ...key.export({ format: 'jwk' }), kid: 'bench', alg: 'RS256' }] },
    cookies: { keys: [randomUUID()] },
    features: { devInteractions: { enabled: false } },
  });
  const handle = oidc.callback();
  server.on('request', (request, response) => void handle(request, response));

  const now = Math.floor(Date.now() / 1000);
  const usual = { iss: issuer, aud: AUDIENCE, client_id: 'shop', scope: `openid profile ${SCOPE}`, iat: now - 7200 };
  const token = (claims, signingKey = key) =>
    new SignJWT({ ...usual, sub: randomUUID(), jti: randomUUID(), exp: now + 86_400, ...claims })
      .setProtectedHeader({ alg: 'RS256', kid: 'bench', typ: 'JWT' })
      .sign(signingKey);

  return {
    issuer,
    tokens: (count) => Promise.all(Array.from({ length: count }, () => token())),
    bad: {
      'no token': undefined,
      'a forged token': await token({}, newKey()),
      'an expired token': await token({ exp: now - 3600 }),
      "another API's token": await token({ aud: 'billing' }),
      "another issuer's token": await token({ iss: 'https://other.example' }),
      'a token without the scope': await token({ scope: 'openid' }),
    },
  };
}
