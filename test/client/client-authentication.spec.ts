import { inspect } from 'node:util';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { startClient } from '../support/client-app.js';
import { newKey } from '../support/provider.js';
import { server, start } from './grant-client.js';

describe('client authentication', () => {
  const withMethod = async (metadata, registration) =>
    startClient({
      ...(await server.addClient(metadata)),
      authorizationGrantType: 'client_credentials',
      ...registration,
    });

  it.each([
    ['client_secret_basic', ['headers.authorization']],
    ['client_secret_post', ['client_id', 'client_secret']],
    ['client_secret_jwt', ['client_id', 'client_assertion']],
    ['none', ['client_id']],
  ])('%s gets a token, revokes it, and sends nothing else', async (method, sent) => {
    const app = await withMethod({ token_endpoint_auth_method: method }, { clientAuthenticationMethod: method });

    const token = await app.token();

    const [request] = server.tokenRequests;
    const found = ['client_id', 'client_secret', 'client_assertion'].filter((name) => name in request);
    expect([...(request.headers.authorization ? ['headers.authorization'] : []), ...found]).toEqual(sent);
    expect(await server.lookUp(token)).toBeDefined();
    await app.service.revokeAuthorizedClient({ clientRegistrationId: 'idp' });
    expect(await server.lookUp(token)).toBeUndefined();
  });

  it.each([
    ['RSA', undefined, 'RS256'],
    ['RSA', 'PS256', 'PS256'],
    ['ES256', undefined, 'ES256'],
    ['EdDSA', 'EdDSA', 'EdDSA'],
  ])('private_key_jwt signs with a key of type %s, told %s', async (type, algorithm, alg) => {
    const { privateKey, jwk, kid } = newKey(type);
    const pem = privateKey.export({ type: 'pkcs8', format: 'pem' }).replaceAll('\n', '\\n');
    const app = await withMethod(
      { token_endpoint_auth_method: 'private_key_jwt', jwks: { keys: [jwk] } },
      { clientAssertion: { privateKey: pem, kid, headers: { x5t: 'print' }, ...(algorithm && { algorithm }) } },
    );

    expect(await server.lookUp(await app.token())).toBeDefined();
    const { client_assertion: assertion } = server.tokenRequests[0];
    expect(decodeProtectedHeader(assertion)).toEqual({ alg, kid, x5t: 'print' });
    expect(decodeJwt(assertion).aud).toBe(`${server.issuer}/token`);
  });

  it("gives an assertion the user's claims, and the issuer as its audience away from the token endpoint", async () => {
    const assertions = [];
    const fetch = (url, init) => (assertions.push(init.body?.get('client_assertion')), globalThis.fetch(url, init));
    const app = await startClient(
      {
        ...(await server.addClient({ token_endpoint_auth_method: 'client_secret_jwt' })),
        authorizationGrantType: 'client_credentials',
        clientAuthenticationMethod: 'client_secret_jwt',
        clientAssertion: { claims: { plan: 'gold' } },
      },
      { security: { providerHttp: { fetch } } },
    );

    await app.token();
    await app.service.revokeAuthorizedClient({ clientRegistrationId: 'idp' });

    expect(assertions.filter(Boolean).map(decodeJwt)).toMatchObject([
      { aud: `${server.issuer}/token`, plan: 'gold' },
      { aud: server.issuer, plan: 'gold' },
    ]);
  });

  it('asks a secret function at each token request, and reports a wrong secret by its code', async () => {
    const client = await server.addClient();
    const secrets = ['outdated-secret', client.clientSecret, ''];
    const app = await start('client_credentials', { ...client, clientSecret: async () => secrets.shift() });

    const failure = await app.failure();

    expect(failure).toMatchObject({ code: 'invalid_client', clientRegistrationId: 'idp', status: 502 });
    expect(inspect(failure, { showHidden: true, depth: 9 })).not.toContain('outdated-secret');
    expect(await server.lookUp(await app.token())).toBeDefined();
    expect((await app.failure({ attributes: { scope: ['write'] } })).message).toContain('clientSecret gave no text');
  });
});
