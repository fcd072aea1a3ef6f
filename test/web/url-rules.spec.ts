import { All, Controller, Get, Inject, Next, Req } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { AuthorizationDeniedEvent, PermitAll, PreAuthorize, SecurityEvents } from 'nest-security';
import { adapters, as, startApp, trustHeader } from '../support/app.js';

@Controller()
class SiteController {
  @All(['orders', 'admin/users', 'users/:name/files/:file', 'api/orders', 'old'])
  any() {
    return 'served';
  }

  @Get(['health', 'admin/health'])
  @PermitAll()
  health() {
    return 'up';
  }

  @Get('reports')
  @PreAuthorize("hasRole('AUDITOR')")
  reports() {}
}

describe.each(adapters)('on %s', (adapter) => {
  const start = (authorizeHttpRequests, parts) =>
    startApp(adapter, { filters: [trustHeader], authorizeHttpRequests }, { controllers: [SiteController], ...parts });

  it('closes everything but @PermitAll handlers, with no options at all', async () => {
    const app = await startApp(adapter, undefined, { controllers: [SiteController] });

    expect([await app.status('/orders'), await app.status('/health'), (await app.post('/health')).status]).toEqual([
      401, 200, 401,
    ]);
  });

  it('lets the first rule that matches decide, by path and method', async () => {
    const app = await start([
      { method: 'GET', path: '/orders', access: 'permitAll' },
      { method: ['POST', 'PUT'], path: '/orders', access: "hasRole('CLERK')" },
      { path: ['/orders', '/admin/**'], access: "hasRole('ADMIN')" },
    ]);
    const status = async (method, request) => (await app.send(method, '/orders', request)).status;

    expect([await status('GET'), await status('HEAD'), await status('PUT')]).toEqual([200, 200, 401]);
    expect([await status('PUT', as('bob', 'ROLE_CLERK')), await status('PUT', as('eve', 'ROLE_ADMIN'))]).toEqual([
      200, 403,
    ]);
    expect([await status('DELETE', as('bob', 'ROLE_CLERK')), await status('DELETE', as('eve', 'ROLE_ADMIN'))]).toEqual([
      403, 200,
    ]);
    expect([await app.status('/old'), await app.status('/old', as('bob'))]).toEqual([401, 200]);
  });

  it('applies method rules on top of URL rules', async () => {
    const app = await start([{ path: '/reports', access: "not hasRole('INTERN')" }]);

    expect(await app.status('/reports')).toBe(401);
    expect(await app.status('/reports', as('bob'))).toBe(403);
    expect(await app.status('/reports', as('bob', 'ROLE_AUDITOR', 'ROLE_INTERN'))).toBe(403);
    expect(await app.status('/reports', as('bob', 'ROLE_AUDITOR'))).toBe(200);
  });

  it('gives a function the caller, the request and the decoded variables', async () => {
    const seen = [];
    const access = async ({ authentication }, { request, variables }) => {
      seen.push({ ...variables, method: request.method });
      return variables.name === authentication.name;
    };
    const app = await start([{ path: '/users/{name}/{*rest}', access }]);

    expect(await app.status('/users/Al%40x/files/caf%C3%A9', as('Al@x'))).toBe(200);
    expect(await app.status('/users/bob/files/a', as('Al@x'))).toBe(403);
    expect(seen[0]).toEqual({ name: 'Al@x', rest: '/files/café', method: 'GET' });
  });

  it.each([
    ['a truthy value', () => 'yes'],
    ['nothing', () => undefined],
    ['a promise of a truthy value', async () => 1],
    ['an error', () => JSON.parse('{')],
    ['a rejection', () => Promise.reject(new Error('down'))],
  ])('denies and logs when a rule gives %s', async (_, access) => {
    const app = await start([{ path: '/orders', access }]);

    expect(await app.status('/orders', as('bob'))).toBe(403);
    expect(app.logs).toEqual([expect.stringContaining('[rule_failed] The rule of authorizeHttpRequests[0]')]);
  });

  it('lets a URL rule close a @PermitAll handler, and warns of that at start-up', async () => {
    const app = await start([
      { path: '/health', access: 'permitAll' },
      { path: '/admin/**', access: "hasRole('ADMIN')" },
    ]);

    expect(await app.status('/admin/health')).toBe(401);
    expect(app.logs).toEqual([
      expect.stringContaining(
        "SiteController.health is @PermitAll, but for GET /admin/health authorizeHttpRequests[1] (hasRole('ADMIN'))",
      ),
    ]);
  });

  it('warns of rules behind one that matches everything', async () => {
    const app = await start([
      { path: '/**', access: 'permitAll' },
      { path: '/admin/**', access: 'denyAll' },
    ]);

    expect(app.logs).toEqual([expect.stringContaining('[rule_hidden] authorizeHttpRequests[0]')]);
  });

  it('publishes each denial, and a listener that throws changes nothing', async () => {
    const app = await start([{ path: '/admin/users', access: "hasRole('ADMIN')" }]);
    const events = [];
    app.nest.get(SecurityEvents).on(AuthorizationDeniedEvent, () => JSON.parse('{'));
    app.nest
      .get(SecurityEvents)
      .on(AuthorizationDeniedEvent, (event) => events.push([event.authentication.name, event.resource, event.rule]));

    expect([
      await app.status('/admin/users?a=1', as('bob')),
      await app.status('/reports', as('bob')),
      await app.status('/orders'),
    ]).toEqual([403, 403, 401]);
    expect(events).toEqual([
      ['bob', 'GET /admin/users', "hasRole('ADMIN')"],
      ['bob', 'SiteController.reports', "hasRole('AUDITOR')"],
      ['anonymousUser', 'GET /orders', 'isAuthenticated()'],
    ]);
  });

  describe('several chains', () => {
    const byKey = {
      before: 'bearerToken',
      use: { doFilter: (exchange) => exchange.respond({ status: 200, body: 'api chain' }) },
    };

    it('send a request to the first that matches, and to no other', async () => {
      const chains = [
        { securityMatcher: ['/api/**', { method: 'DELETE', path: '/orders' }], filters: [byKey] },
        { filters: [trustHeader], headers: false },
      ];
      const app = await startApp(adapter, { chains }, { controllers: [SiteController] });

      expect(await app.get('/api/orders', as('bob'))).toMatchObject({
        text: 'api chain',
        headers: { 'x-frame-options': 'DENY' },
      });
      expect((await app.send('DELETE', '/orders')).text).toBe('api chain');
      expect((await app.get('/orders', as('bob'))).text).toBe('served');
      expect((await app.get('/orders')).headers).not.toHaveProperty('x-frame-options');
    });

    it('deny a request that none matches, even for a @PermitAll handler', async () => {
      const app = await startApp(
        adapter,
        { securityMatcher: '/api/**', filters: [trustHeader] },
        { controllers: [SiteController] },
      );

      for (const url of ['/orders', '/health', '/nothing']) {
        expect(await app.get(url, as('bob'))).toMatchObject({ status: 403, body: { code: 'no_matching_chain' } });
      }
      expect(await app.status('/api/orders', as('bob'))).toBe(200);
      expect(app.logs[0]).toContain('for GET /health no chain matches it');
    });
  });
});

describe('when middleware rewrites a request', () => {
  const rewriting = (changes) => ({
    controllers: [SiteController],
    setup: (nest) => nest.use((request, _response, next) => void (Object.assign(request, changes), next())),
  });
  const authorizeHttpRequests = [
    { path: '/admin/users', access: "hasRole('ADMIN')" },
    { method: 'DELETE', path: '/orders', access: "hasRole('ADMIN')" },
    { path: '/**', access: 'permitAll' },
  ];
  const security = { filters: [trustHeader], authorizeHttpRequests };

  it.each(['/old', '/unrouted'])('Express picks the rule again for a new path, from %s', async (url) => {
    const app = await startApp('express', security, rewriting({ url: '/admin/users' }));

    expect([await app.status(url, as('bob')), await app.status(url, as('eve', 'ROLE_ADMIN'))]).toEqual([403, 200]);
  });

  it('Express asks the new rule even if the old one has granted this caller', async () => {
    const rules = [{ path: '/unrouted', access: 'isAuthenticated()' }, ...authorizeHttpRequests];
    const app = await startApp(
      'express',
      { ...security, authorizeHttpRequests: rules },
      rewriting({ url: '/admin/users' }),
    );

    expect(await app.status('/unrouted', as('bob'))).toBe(403);
  });

  it("Express does not take a public handler's word for the mount that it rewrites to", async () => {
    @Controller()
    class AliasController {
      @Get('alias')
      @PermitAll()
      alias(@Req() request, @Next() next) {
        request.url = '/late';
        next();
      }
    }
    class LateMount {
      constructor(@Inject(HttpAdapterHost) readonly host) {}
      onModuleInit() {
        this.host.httpAdapter.use('/late', (_request, response) => response.end('mount'));
      }
    }
    const app = await startApp(
      'express',
      { filters: [trustHeader] },
      { controllers: [AliasController], providers: [LateMount] },
    );

    expect([await app.status('/alias'), (await app.get('/alias', as('bob'))).text]).toEqual([401, 'mount']);
  });

  it('Express picks the rule again for a new method', async () => {
    const app = await startApp('express', security, rewriting({ method: 'DELETE' }));

    expect((await app.post('/orders', as('bob'))).status).toBe(403);
  });

  it('Express applies the firewall again', async () => {
    const app = await startApp('express', security, rewriting({ url: '/admin/users#' }));

    expect(await app.status('/old')).toBe(400);
  });

  it('Express denies a move into another chain', async () => {
    const chains = [{ securityMatcher: '/api/**' }, security];
    const app = await startApp('express', { chains }, rewriting({ url: '/api/orders' }));

    expect(await app.get('/old', as('bob'))).toMatchObject({ status: 403, body: { code: 'chain_changed' } });
  });

  it('Fastify keeps the rule, since it has already chosen the handler', async () => {
    const app = await startApp('fastify', security, rewriting({ method: 'GET' }));

    expect((await app.send('DELETE', '/orders', as('bob'))).status).toBe(403);
  });
});

it('checks the second handler too when a public one calls next() on Express', async () => {
  @Controller()
  class PassingController {
    @Get('orders')
    @PermitAll()
    pass(@Next() next) {
      next();
    }
  }
  const app = await startApp(
    'express',
    { filters: [trustHeader] },
    { controllers: [PassingController, SiteController] },
  );

  expect([await app.status('/orders'), (await app.get('/orders', as('bob'))).text]).toEqual([401, 'served']);
});

it("stops a request whose refusal Express's error middleware has swallowed", async () => {
  const setup = (nest) => nest.use((_error, _request, _response, next) => next());
  const app = await startApp(
    'express',
    { authorizeHttpRequests: [{ path: '/**', access: 'permitAll' }] },
    { controllers: [SiteController], setup },
  );

  expect(await app.get('/orders#')).toMatchObject({ status: 500, body: { code: 'gate_bypassed' } });
});
