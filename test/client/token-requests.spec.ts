import { Authentication, Jwt } from 'nest-security';
import { TOKEN_EXCHANGE } from '../support/authorization-server.js';
import { startClient, startTokenEndpoint } from '../support/client-app.js';

async function start(registration) {
  const endpoint = await startTokenEndpoint();
  return { ...(await startClient({ ...endpoint.registration, ...registration })), forms: endpoint.forms };
}

it.each([undefined, null, 7])(
  'sends nothing if the secret function gives %p, and does not blame the provider',
  async (secret) => {
    const app = await start({ clientSecret: () => secret });

    expect([await app.failure(), app.forms]).toMatchObject([
      { code: 'client_authorization_failed', message: expect.stringContaining('clientSecret gave no text') },
      [],
    ]);
  },
);

it.each([
  [undefined, 'read'],
  [null, null],
])('a parameter function that gives the scope %p asks for %p', async (scope, asked) => {
  const app = await start({ scope: ['read'], tokenParameters: () => ({ scope }) });

  await app.authorize();

  expect(app.forms[0].get('scope')).toBe(asked);
});

it('keeps the tokens, and names the remedy, if it does not know where to revoke them', async () => {
  const app = await start();
  await app.authorize();

  await expect(app.service.revokeAuthorizedClient({ clientRegistrationId: 'idp' })).rejects.toMatchObject({
    code: 'client_registration_invalid',
    message: expect.stringContaining('Set provider.revocationUri'),
  });
  expect(await app.token()).toBe('token-1');
});

describe('token exchange', () => {
  it("gives a principal's JWT as one, also outside a request", async () => {
    const app = await start({ authorizationGrantType: TOKEN_EXCHANGE });
    const principal = new Jwt({ tokenValue: 'a.b.c', headers: { alg: 'RS256' }, claims: { sub: 'alice' } });

    await app.authorize({ principal: new Authentication({ name: 'alice', principal, authenticated: true }) });

    expect(Object.fromEntries(app.forms[0])).toMatchObject({
      subject_token: 'a.b.c',
      subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
    });
  });

  it('does not ask itself for the token of a login that had the same id', async () => {
    class Login extends Authentication {
      authorizedClientRegistrationId = 'idp';
    }
    const { registration } = await startTokenEndpoint();
    // It can be found once, so that a loop would end.
    const rows = [{ ...registration, authorizationGrantType: TOKEN_EXCHANGE }];
    const app = await startClient({}, { client: { registrations: { findByRegistrationId: () => rows.pop() } } });

    const { code } = await app.failure({ principal: new Login({ name: 'alice', authenticated: true }) });

    expect(code).toBe('grant_input_missing');
  });
});
