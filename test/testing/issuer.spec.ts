import { SecurityTestingModule, TestIssuer } from 'nest-security/testing';
import { outcomeOf } from '../support/accounts.js';
import { adapters, startApp } from '../support/app.js';
import { SiteController } from '../support/login-app.js';

const [issuerUri, jwkSetUri] = ['https://idp.example/realm/', 'https://keys.example/set'];
const issuer = new TestIssuer({ issuerUri, jwkSetUri, audience: 'messages' });
const impostor = new TestIssuer({ issuerUri, audience: 'messages' });

describe.each(adapters)('on %s', (adapter) => {
  async function start(jwt) {
    const calls = [];
    const providerHttp = { fetch: async (url) => (calls.push(url), new Response('', { status: 503 })) };
    const resourceServer = {
      jwt: { audiences: ['messages'], authorities: [{ claim: 'roles', prefix: 'ROLE_' }], ...jwt },
    };
    const parts = { imports: [SecurityTestingModule.forRoot({ issuers: [issuer] })], controllers: [SiteController] };
    const app = await startApp(adapter, { providerHttp, resourceServer }, parts);
    return {
      ...app,
      calls,
      who: async (claims, signer = issuer) =>
        outcomeOf(await app.get('/me', { headers: await signer.headers(claims) })),
    };
  }

  it.each([{ issuerUri }, { jwkSetUri }])(
    'stands in for the provider at %j, and its tokens meet the real checks',
    async (jwt) => {
      const app = await start(jwt);

      expect([
        await app.who(),
        await app.who({ aud: undefined }),
        await app.who({ exp: 1 }),
        await app.who({}, impostor),
      ]).toEqual(['user', '401 jwt_audience_mismatch', '401 jwt_expired', '401 jwt_key_not_found']);
      expect([await app.status('/admin', { token: await issuer.token({ roles: ['admin'] }) }), app.calls]).toEqual([
        200,
        [],
      ]);
    },
  );

  it('takes scp in place of its usual scope', async () => {
    const app = await start({ issuerUri });

    expect((await app.get('/me', { token: await issuer.token({ scp: ['a'] }) })).body.authorities).toEqual(['SCOPE_a']);
  });

  it("leaves another provider's calls alone", async () => {
    const app = await start({ issuerUri: 'https://other.example' });

    expect([await app.who({ iss: 'https://other.example' }), app.calls[0]]).toEqual([
      '503 provider_unreachable',
      'https://other.example/.well-known/openid-configuration',
    ]);
  });
});
