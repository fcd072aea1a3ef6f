import { Controller, Get, Injectable, Query } from '@nestjs/common';
import { Authentication, PreAuthorize, Secured } from 'nest-security';
import { adapters, AlwaysOkFilter, as, trustHeader } from '../support/app.js';
import { startServer } from '../support/messages.js';
import { sharedProvider } from '../support/provider.js';
import { now } from '../support/tokens.js';

const provider = await sharedProvider();
const jwt = { issuerUri: provider.issuer, audiences: ['messages'] };
const token = await provider.token();
const WELL_KNOWN = '/.well-known/oauth-protected-resource';

@Injectable()
class Payments {
  @PreAuthorize("hasScope('message:read') and hasAcr('gold', 'platinum') and authenticatedWithin(300)")
  pay() {}
}

@Controller()
class BankController {
  constructor(private readonly payments: Payments) {}

  @Get('pay') pay() {
    this.payments.pay();
  }
  @Get('typed') @PreAuthorize(({ authenticatedWithin }) => authenticatedWithin(60)) typed() {}
  @Get('admin') @PreAuthorize("hasAcr('gold') and hasRole('ADMIN')") admin() {}
  @Get('either') @PreAuthorize("hasScope('admin') or hasAcr('gold')") either() {}
  @Get('level') @PreAuthorize('hasAcr(#level)') level(@Query('level') _level) {}
  @Get('scopes') @PreAuthorize("hasScope('a') and hasAllAuthorities('SCOPE_b', 'SCOPE_a')") scopes() {}
  @Get('secured') @Secured('SCOPE_c') secured() {}
  @Get('mixed') @PreAuthorize("hasScope('a') or hasAuthority('ROLE_A')") mixed() {}
  @Get('negated') @PreAuthorize("!hasScope('message:read')") negated() {}
}

describe.each(adapters)('on %s', (adapter) => {
  const start = (resourceServer, security, parts) =>
    startServer(
      adapter,
      { jwt, ...resourceServer },
      { controllers: [BankController], providers: [Payments], security, ...parts },
    );

  describe('step-up', () => {
    const STEP_UP = 'Bearer error="insufficient_user_authentication", error_description=';
    const ask = async (api, path, claims) => api.get(path, { token: await provider.token({ claims }) });

    it('asks for just what is missing, also from a service under a catch-all filter', async () => {
      const api = await start({}, {}, { setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) });

      expect(await ask(api, '/pay', { acr: 'silver' })).toMatchObject({
        status: 401,
        challenge: `${STEP_UP}"A different authentication level is required", acr_values="gold platinum", max_age="300"`,
      });
      expect((await ask(api, '/pay', { acr: 'gold', auth_time: now() - 400 })).challenge).toBe(
        `${STEP_UP}"More recent authentication is required", max_age="300"`,
      );
      expect((await ask(api, '/pay', { auth_time: now() })).challenge).toMatch(/acr_values="gold platinum"$/);
      expect(await ask(api, '/pay', { acr: 'platinum', auth_time: now() - 200 })).toMatchObject({
        status: 200,
        challenge: undefined,
      });
    });

    it.each([undefined, '2026-01-01T00:00:00Z', Date.now()])(
      'takes the auth_time %p for no recent login',
      async (time) => {
        expect(await ask(await start(), '/typed', { auth_time: time })).toMatchObject({
          status: 401,
          body: { code: 'insufficient_user_authentication' },
        });
      },
    );

    it('is asked for only if it would help, and only of a caller with a token', async () => {
      const api = await start({}, { filters: [trustHeader] });

      expect([
        await api.status('/admin', { token }),
        await api.status('/either', { token }),
        await api.status('/either', as('bob')),
      ]).toEqual([403, 401, 403]);
      expect((await api.get('/either')).challenge).toBe('Bearer');
    });

    it("works in a URL rule, and with a converter's own principal", async () => {
      const authenticationConverter = () => new Authentication({ name: 'local', authenticated: true });
      const api = await start(
        { jwt: { ...jwt, authenticationConverter } },
        { authorizeHttpRequests: [{ path: '/nothing', access: "hasAcr('gold')" }] },
      );

      expect([(await ask(api, '/nothing', {})).status, (await ask(api, '/nothing', { acr: 'gold' })).status]).toEqual([
        401, 404,
      ]);
    });

    it("lets no caller's text break out of the challenge", async () => {
      const { challenge } = await (
        await start()
      ).get(`/level?level=${encodeURIComponent('a", scope="admin\r\n')}`, { token });

      expect(challenge).toBe(`${STEP_UP}"A different authentication level is required"`);
    });
  });

  it('a 403 names the scopes of a plain scope check, and of no other rule', async () => {
    const api = await start({}, { authorizeHttpRequests: [{ path: '/url', access: "hasAnyScope('d', 'e')" }] });
    const scope = async (path) => / scope="(.*)"/.exec((await api.get(path, { token })).challenge)?.[1];

    expect(await Promise.all(['/scopes', '/secured', '/url', '/mixed', '/negated'].map(scope))).toEqual([
      'a b',
      'c',
      'd e',
      undefined,
      undefined,
    ]);
  });

  describe('protected resource metadata', () => {
    it('leads a client from a challenge to the provider, whatever the prefix and the rules', async () => {
      const security = { authorizeHttpRequests: [{ path: '/**', access: 'denyAll' }] };
      const api = await start({ protectedResourceMetadata: true }, security, {
        setup: (nest) => nest.setGlobalPrefix('api'),
      });
      const base = `http://127.0.0.1:${api.port}`;

      expect((await api.get('/api/pay')).challenge).toBe(`Bearer resource_metadata="${base}${WELL_KNOWN}"`);
      for (const each of [token, 'bad'])
        expect((await api.get('/api/pay', { token: each })).challenge).toContain(
          `, resource_metadata="${base}${WELL_KNOWN}"`,
        );
      const { body, headers } = await api.get(WELL_KNOWN);
      expect(body).toEqual({
        resource: base,
        authorization_servers: [provider.issuer],
        bearer_methods_supported: ['header'],
      });
      expect(headers['access-control-allow-origin']).toBe('*');
      const preflight = { headers: { origin: 'https://client.example', 'access-control-request-method': 'GET' } };
      expect(await api.send('OPTIONS', WELL_KNOWN, preflight)).toMatchObject({
        status: 204,
        headers: { 'access-control-allow-headers': '*' },
      });
    });

    it('describes a resource with a path, and what the options allow', async () => {
      const api = await start({
        dpop: { required: true, algorithms: ['ES256'] },
        bearerToken: { allowQueryParameter: true },
        protectedResourceMetadata: {
          resource: 'https://api.example/mcp',
          scopesSupported: ['a'],
          resourceName: 'Tools',
          additionalMetadata: { resource_tos_uri: 'https://api.example/terms' },
        },
      });

      expect((await api.get('/pay')).challenge).toBe(
        `DPoP algs="ES256", resource_metadata="https://api.example${WELL_KNOWN}/mcp"`,
      );
      expect((await api.get(`${WELL_KNOWN}/mcp`)).body).toEqual({
        resource: 'https://api.example/mcp',
        authorization_servers: [provider.issuer],
        bearer_methods_supported: ['header', 'query'],
        scopes_supported: ['a'],
        resource_name: 'Tools',
        dpop_signing_alg_values_supported: ['ES256'],
        dpop_bound_access_tokens_required: true,
        resource_tos_uri: 'https://api.example/terms',
      });
    });

    it('is off unless asked for, lists no tenant, and repeats no malformed host', async () => {
      const tenants = await startServer(adapter, { tenants: [{ jwt }], protectedResourceMetadata: true });

      expect(await (await start()).status(WELL_KNOWN)).toBe(401);
      expect((await tenants.get(WELL_KNOWN)).text).not.toContain(provider.issuer);
      expect(await tenants.get('/me', { headers: { host: 'a", error="x' } })).toMatchObject({
        status: 400,
        challenge: undefined,
      });
    });
  });
});
