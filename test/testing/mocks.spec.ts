import { Injectable } from '@nestjs/common';
import { createBearerTokenFetch, PreAuthorize, SecurityContextHolder } from 'nest-security';
import {
  mockHeaders,
  mockJwt,
  mockOAuth2Login,
  mockOidcLogin,
  mockOpaqueToken,
  mockUser,
  SecurityTestingModule,
  withMockUser,
} from 'nest-security/testing';
import request from 'supertest';
import { outcomeOf } from '../support/accounts.js';
import { adapters, startApp, startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { LinkedController } from '../support/client-app.js';
import { listen } from '../support/http.js';
import { SiteController } from '../support/login-app.js';

// Nothing calls these.
const provider = {
  authorizationUri: 'http://127.0.0.1/auth',
  tokenUri: 'http://127.0.0.1/token',
  userInfoUri: 'http://127.0.0.1/me',
  userNameAttribute: 'id',
};
const security = {
  oauth2Login: true,
  oauth2Client: { registrations: { idp: { provider, clientId: 'shop', clientSecret: 'secret' } } },
  resourceServer: { jwt: { secret: 's'.repeat(32), audiences: ['messages'] } },
};

describe.each(adapters)('on %s', (adapter) => {
  async function start(imports = [SecurityTestingModule]) {
    const app = await startApp(adapter, security, {
      imports,
      controllers: [SiteController, LinkedController],
      underTest: true,
    });
    const get = (path, mock) => request(app.nest.getHttpServer()).get(path).set(mockHeaders(mock));
    return {
      ...app,
      as: get,
      write: async (mock, headers) =>
        outcomeOf(await app.post('/notes', { headers: { ...mockHeaders(mock), ...headers } })),
    };
  }

  it.each([
    [mockUser, ['UsernamePasswordAuthenticationToken', 'Object'], ['ROLE_USER']],
    [mockJwt, ['JwtAuthenticationToken', 'Jwt'], ['SCOPE_read']],
    [mockOpaqueToken, ['BearerTokenAuthentication', 'OAuth2IntrospectionPrincipal'], ['SCOPE_read']],
    [mockOidcLogin, ['OAuth2AuthenticationToken', 'OidcUser'], ['OIDC_USER', 'SCOPE_read']],
    [mockOAuth2Login, ['OAuth2AuthenticationToken', 'OAuth2User'], ['OAUTH2_USER', 'SCOPE_read']],
  ])("%p has Spring's defaults, and meets the real rules", async (mock, classes, authorities) => {
    const app = await start();

    expect((await app.as('/me', mock())).body).toMatchObject({ name: 'user', classes, authorities });
    expect([
      (await app.as('/admin', mock())).status,
      (await app.as('/admin', mock({ authorities: ['ROLE_admin'] }))).status,
      await app.status('/me'),
    ]).toEqual([403, 200, 401]);
  });

  it('lets claims give scopes, the issuer and a step-up', async () => {
    const app = await start();
    const claims = { sub: 'dana', iss: 'https://idp.example', scp: ['a', 'b'], acr: 'mfa' };

    expect((await app.as('/me', mockJwt({ claims }))).body).toMatchObject({
      name: 'dana',
      issuer: claims.iss,
      authorities: ['SCOPE_a', 'SCOPE_b'],
    });
    expect([
      (await app.as('/vault', mockOidcLogin({ claims }))).status,
      (await app.as('/vault', mockOidcLogin())).status,
    ]).toEqual([200, 403]);
  });

  it.each([mockJwt, mockOpaqueToken])('%p is refused as a real token is', async (mock) => {
    const app = await start();

    const [denied, weak] = [await app.as('/admin', mock()), await app.as('/vault', mock())];

    expect(denied.headers['www-authenticate']).toContain('insufficient_scope');
    expect([weak.status, weak.body.code]).toEqual([401, 'insufficient_user_authentication']);
  });

  it('holds a mock browser to the CSRF check, but not a mock bearer', async () => {
    const app = await start();
    const as = mockUser();

    expect([
      await app.write(as),
      await app.write({ as, csrf: 'invalid' }),
      await app.write({ as, csrf: true }),
    ]).toEqual(['403 csrf_token_missing', '403 csrf_token_invalid', 'user']);
    expect([await app.write(mockJwt()), await app.write(mockOpaqueToken(), { origin: 'https://spa.example' })]).toEqual(
      ['user', 'user'],
    );
    for (const csrf of [true, false])
      expect((await app.post('/feedback', { headers: mockHeaders({ csrf }) })).status).toBe(csrf ? 201 : 403);
  });

  it('gives a login its authorized client, and others only to the request that names them', async () => {
    const app = await start();
    const linked = { as: mockUser({ username: 'dana' }), authorizedClients: { idp: { accessToken: 'hers' } } };

    const answers = await Promise.all([
      app.as('/token', mockOidcLogin()),
      app.as('/calendar', linked),
      app.as('/calendar', mockOidcLogin()),
    ]);

    expect(answers.map(({ body }) => body.token ?? body.code)).toEqual([
      'access-token',
      'hers',
      'client_authorization_required',
    ]);
    expect(answers[1].body.principalName).toBe('dana');
  });

  it('counts for nothing without the module, and with it takes no header that it did not make', async () => {
    const [without, testing] = [await start([]), await start()];
    const [name] = Object.keys(mockHeaders({}));

    expect(outcomeOf(await without.as('/me', mockUser()))).toBe('401 authentication_required');
    expect(outcomeOf(await testing.get('/me', { headers: { [name]: 'a'.repeat(43) } }))).toBe('500 mock_unknown');
  });
});

it("works with Fastify's inject", async () => {
  const { nest } = await startApp('fastify', {}, { imports: [SecurityTestingModule], controllers: [SiteController] });

  expect((await nest.inject({ url: '/me', headers: mockHeaders(mockUser()) })).json().name).toBe('user');
});

it.each([mockJwt, mockOpaqueToken])('%p has a token to relay', async (mock) => {
  const { url, close } = await listen(({ headers }, response) => response.end(headers.authorization));
  afterTest(close);
  const relay = createBearerTokenFetch({ origins: [url] });

  expect(await (await SecurityContextHolder.runAs(mock(), () => relay(url))).text()).toBe('Bearer token');
});

it('runs a service as a mock user, for that call alone', async () => {
  @Injectable()
  class Reports {
    @PreAuthorize("hasRole('AUDITOR') and principal.username == 'dana'")
    async read() {
      return 'report';
    }
  }
  const read = () => new Reports().read();

  expect(await withMockUser({ username: 'dana', roles: ['AUDITOR'] }, read)).toBe('report');
  await expect(withMockUser({ username: 'dana' }, read)).rejects.toMatchObject({ code: 'access_denied' });
  expect(SecurityContextHolder.getContext().authentication).toBeUndefined();
});

it.each([
  [() => mockUser({ roles: ['ROLE_A'] }), 'Leave out ROLE_'],
  [() => mockUser({ roles: ['A'], authorities: ['B'] }), 'not both'],
  [() => mockJwt({ scope: 'write' }), 'mockJwt.scope: There is no such option'],
  [() => mockOidcLogin({ claims: 'sub' }), 'Expected an object'],
  [() => mockHeaders({ as: { name: 'dana' } }), 'Expected an authenticated Authentication'],
  [() => SecurityTestingModule.forRoot({ issuers: ['https://idp.example'] }), 'Expected a TestIssuer'],
])('refuses a mock that would not mean what it says: %#', (make, fault) => {
  expect(make).toThrow(fault);
});

it('stops start-up in production', async () => {
  const before = process.env.NODE_ENV;
  process.env.NODE_ENV = 'production';
  afterTest(() => (process.env.NODE_ENV = before));

  expect(await startupError('express', {}, { imports: [SecurityTestingModule] })).toContain(
    'must not run in production',
  );
});
