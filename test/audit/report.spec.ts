import { Controller, Get, Injectable, Module, Post, Version, VersioningType } from '@nestjs/common';
import { NestFactory, RouterModule } from '@nestjs/core';
import { InMemoryUserDetailsService, PermitAll, RolesAllowed, SecurityModule, SecurityReport } from 'nest-security';
import { adapters, startApp, startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { controllerAt, reportOf, rule, verdictsOf } from './sites.js';

const open = PermitAll();

describe.each(adapters)('on %s', (adapter) => {
  it('lists chains, rules, endpoints and what is open beside the controllers, as a table and as JSON', async () => {
    const app = await startApp(
      adapter,
      {
        userDetailsService: new InMemoryUserDetailsService([{ username: 'alice', password: '{noop}a' }]),
        chains: [
          {
            securityMatcher: '/api/**',
            authorizeHttpRequests: [rule('/api/orders/sample', 'permitAll', 'GET'), rule('/api/admin/**', 'denyAll')],
          },
          {
            securityMatcher: ['/log*', '/docs/**'],
            formLogin: true,
            authorizeHttpRequests: [rule('/docs/**', 'permitAll')],
          },
        ],
      },
      {
        controllers: [
          controllerAt(Get, 'stray', open),
          controllerAt(Get, 'api/orders/:id'),
          controllerAt(Post, 'api/orders', RolesAllowed('CLERK')),
        ],
      },
    );
    const report = reportOf(app);

    expect(`\n${report}\n`).toBe(`
ANONYMOUS  ROUTE                   HANDLER          CHAIN            URL RULES                          METHOD RULES
no         POST /api/orders        Site.handle      /api/**          -                                  @RolesAllowed: hasAnyAuthority('ROLE_CLERK')
depends    GET /api/orders/:id     Site.handle      /api/**          GET /api/orders/sample: permitAll  -
                                                                     (none)
yes        GET /api/orders/sample  (no controller)  /api/**          GET /api/orders/sample: permitAll  -
yes        ALL /docs/**            (no controller)  /log*, /docs/**  /docs/**: permitAll                -
yes        GET /login              (mechanism)      /log*, /docs/**  -                                  -
yes        POST /login             (mechanism)      /log*, /docs/**  -                                  -
yes        GET /logout             (mechanism)      /log*, /docs/**  -                                  -
yes        POST /logout            (mechanism)      /log*, /docs/**  -                                  -
no         GET /stray              Site.handle      (none)           -                                  @PermitAll
`);
    expect(JSON.parse(JSON.stringify(report))).toContainEqual({
      transport: 'http',
      method: 'GET',
      path: '/api/orders/:id',
      handler: 'Site.handle',
      chains: ['/api/**'],
      urlRules: ['GET /api/orders/sample: permitAll', '(none)'],
      methodRules: [],
      anonymous: 'depends',
    });
    expect([await app.status('/stray'), await app.status('/login'), await app.status('/docs/x')]).toEqual([
      403, 200, 404,
    ]);
  });

  it('does not call a path open whose rule is in a chain that never gets it', async () => {
    const authorizeHttpRequests = [rule(['/docs/**', '/api/docs/**'], 'permitAll')];
    const app = await startApp(adapter, { chains: [{ securityMatcher: '/api/**', authorizeHttpRequests }, {}] });

    expect(verdictsOf(app)).toEqual(['yes ALL /api/docs/** (no controller)']);
    expect([await app.status('/api/docs/x'), await app.status('/docs/x')]).toEqual([404, 401]);
  });

  it('gives whole paths, and tells apart controllers that inherit one method', async () => {
    class Listing {
      @Get()
      list() {}
    }
    @Controller('news')
    @PermitAll()
    class News extends Listing {}
    @Controller({ path: 'bills', version: ['1', '2'] })
    class Bills extends Listing {}
    @Module({ controllers: [News, Bills] })
    class Shop {}

    const app = await startApp(
      adapter,
      { authorizeHttpRequests: [rule('/api/v2/shop/bills', 'permitAll')] },
      {
        imports: [Shop, RouterModule.register([{ path: 'shop', module: Shop }])],
        controllers: [controllerAt(Get, 'health', open)],
        setup: (nest) =>
          nest
            .setGlobalPrefix('api', { exclude: ['health'] })
            .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
      },
    );

    expect(verdictsOf(app)).toEqual([
      'no GET /api/v1/shop/bills Bills.list',
      'yes GET /api/v1/shop/news News.list',
      'yes ALL /api/v2/shop/bills (no controller)',
      'yes GET /api/v2/shop/bills Bills.list',
      'yes GET /v1/health Site.handle',
    ]);
    for (const { path, anonymous } of reportOf(app).toJSON())
      expect(await app.status(path)).toBe(anonymous === 'yes' ? 200 : 401);
  });

  it('lists each version that a header picks', async () => {
    const app = await startApp(
      adapter,
      {},
      {
        controllers: [controllerAt(Get, 'a', Version('2')), controllerAt(Get, 'a', Version('1'), open)],
        setup: (nest) => nest.enableVersioning({ type: VersioningType.HEADER, header: 'v' }),
      },
    );
    const statusOf = (v) => app.status('/a', { headers: { v } });

    expect(reportOf(app).toJSON()).toMatchObject([
      { version: '1', anonymous: 'yes' },
      { version: '2', anonymous: 'no' },
    ]);
    expect([await statusOf('1'), await statusOf('2')]).toEqual([200, 401]);
  });

  it('can be injected anywhere and read in a lifecycle hook, but not before', async () => {
    @Injectable()
    class Reader {
      routes;
      constructor(private readonly report: SecurityReport) {}
      onModuleInit() {
        this.routes = this.report.toJSON();
      }
    }
    @Module({ providers: [Reader] })
    class Feature {}

    const app = await startApp(adapter, {}, { imports: [Feature], controllers: [controllerAt(Get, 'a')] });

    expect(app.nest.get(Reader).routes).toHaveLength(1);
    expect(await startupError(adapter, {}, { setup: (nest) => nest.get(SecurityReport).toJSON() })).toContain(
      'after app.init()',
    );
  });
});

it('is empty for an application that serves nothing', async () => {
  const job = await NestFactory.createApplicationContext(SecurityModule.forRoot(), { logger: false });
  afterTest(() => job.close());

  expect(job.get(SecurityReport).toJSON()).toEqual([]);
});
