// A real OpenID provider on loopback for soak.js. It logs in whoever the `x-user` header names.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { SignJWT } from 'jose';
import Provider from 'oidc-provider';

const LIFETIMES = ['AccessToken', 'ClientCredentials', 'Grant', 'IdToken', 'Interaction', 'Session'];

export async function startProvider(audience) {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const issuerUri = `http://127.0.0.1:${server.address().port}`;
  const [clientId, clientSecret] = ['soak', randomUUID()];
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });

  const oidc = new Provider(issuerUri, {
    jwks: { keys: [{ ...privateKey.export({ format: 'jwk' }), kid: 'soak' }] },
    cookies: { keys: [randomUUID()] },
    ttl: Object.fromEntries(LIFETIMES.map((kind) => [kind, 86_400])),
    findAccount: (_ctx, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
    },
  });
  const handle = oidc.callback();
  server.on('request', (request, response) => {
    void (request.url.startsWith('/interaction/') ? interact(oidc, request, response) : handle(request, response));
  });

  return {
    issuerUri,
    client: { clientId, clientSecret },
    /** Registers the application, once its URL is known. */
    admit: (appUrl) =>
      oidc.Client.adapter.upsert(clientId, {
        client_id: clientId,
        client_secret: clientSecret,
        grant_types: ['authorization_code', 'client_credentials'],
        redirect_uris: [`${appUrl}/login/oauth2/code/idp`],
        id_token_signed_response_alg: 'ES256',
      }),
    jwt: () =>
      new SignJWT({ iss: issuerUri, aud: audience, sub: randomUUID() })
        .setProtectedHeader({ alg: 'ES256', kid: 'soak' })
        .setExpirationTime('1h')
        .sign(privateKey),
    opaqueToken: async () =>
      new oidc.ClientCredentials({ client: await oidc.Client.find(clientId), aud: audience }).save(),
  };
}

async function interact(oidc, request, response) {
  const { params } = await oidc.interactionDetails(request, response);
  const accountId = request.headers['x-user'];
  const grant = new oidc.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  await oidc.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}
