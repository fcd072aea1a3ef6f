import {
  All,
  applyDecorators,
  Controller,
  Get,
  Injectable,
  Module,
  Param,
  Post,
  Version,
  VersioningType,
} from '@nestjs/common';
import { NestFactory, RouterModule } from '@nestjs/core';
import {
  DenyAll,
  HandleAuthorizationDenied,
  InMemoryUserDetailsService,
  PermitAll,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  RolesAllowed,
  SecurityModule,
  SecurityReport,
} from 'nest-security';
import { adapters, startApp, startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';

const reportOf = (app) => app.nest.get(SecurityReport);
const verdictsOf = (app) =>
  reportOf(app)
    .toJSON()
    .map(({ anonymous, method, path, handler }) => `${anonymous} ${method} ${path} ${handler}`);

function controllerAt(verb, path, ...decorators) {
  @Controller()
  class Site {
    @verb(path)
    @applyDecorators(...decorators)
    handle(@Param('id') id) {
      return [id ?? 'none'];
    }
  }
  return Site;
}

describe.each(adapters)('on %s', (adapter) => {
  const rule = (path, access, method?) => ({ path, access, ...(method && { method }) });
  const open = PermitAll();
  const wildcard = adapter === 'express' ? '*rest' : '*';

  // The route, its decorators, the URL rules, the verdict, and requests that show it.
  const CASES = [
    ['GET /plain', [], [], 'no', ['/plain']],
    ['GET /public', [open], [], 'yes', ['/public']],
    ['GET /by-rule/:id', [], [rule('/by-rule/*', 'permitAll')], 'yes', ['/by-rule/1', '/by-rule/x']],
    ['GET /overruled', [open], [rule('/overruled', "hasRole('A')")], 'no', ['/overruled']],
    ['GET /both', [RolesAllowed('A')], [rule('/both', 'permitAll')], 'no', ['/both']],
    ['GET /denied', [DenyAll()], [rule('/denied', 'permitAll')], 'no', ['/denied']],
    ['GET /not-enough', [PreAuthorize('permitAll')], [], 'no', ['/not-enough']],
    ['GET /guests', [], [rule('/guests', 'isAnonymous()')], 'yes', ['/guests']],
    ['GET /negated', [], [rule('/negated', "not hasRole('BANNED')")], 'yes', ['/negated']],
    ['GET /by-role', [], [rule('/by-role', "hasRole('ANONYMOUS')")], 'yes', ['/by-role']],
    ['GET /by-name', [], [rule('/by-name', "authentication.name != 'bob'")], 'yes', ['/by-name']],
    ['GET /failing', [], [rule('/failing', 'not principal.isBanned')], 'no', ['/failing']],
    ['GET /part/:id', [], [rule('/part/about', 'permitAll')], 'depends', ['/part/about', '/part/1']],
    ['GET /hole/:id', [open], [rule('/hole/secret', 'denyAll')], 'depends', ['/hole/1', '/hole/secret']],
    ['GET /digits/:id', [], [rule('/digits/{n:\\d+}', 'permitAll')], 'depends', ['/digits/1', '/digits/x']],
    ['GET /closed/:id', [], [rule('/closed/a', "hasRole('A')")], 'no', ['/closed/a', '/closed/b']],
    [`GET /deep/${wildcard}`, [], [rule('/deep/*', 'permitAll')], 'depends', ['/deep/a', '/deep/a/b']],
    ['GET /head', [], [rule('/head', 'permitAll', 'HEAD')], 'depends', ['HEAD /head', '/head']],
    ['ALL /all', [], [rule('/all', 'permitAll', 'GET')], 'depends', ['/all', 'POST /all']],
    ['POST /post', [], [rule('/post', 'permitAll', 'GET')], 'no', ['POST /post']],
    ['GET /fn', [], [rule('/fn', (_, { request }) => request.query.has('a'))], 'depends', ['/fn?a', '/fn']],
    ['GET /bean', [], [rule('/bean', '@coin.toss()')], 'depends', ['/bean', '/bean']],
    ['GET /and', [], [rule('/and', 'authenticated and @coin.toss()')], 'no', ['/and', '/and']],
    [
      'GET /own/:id',
      [open, PreAuthorize('#id == authentication.name')],
      [],
      'depends',
      ['/own/anonymousUser', '/own/alice'],
    ],
    ['GET /after/:id', [open, PostAuthorize("returnObject[0] == 'a'")], [], 'depends', ['/after/a', '/after/b']],
    ['GET /filtered', [open, PostFilter("hasRole('A')")], [], 'yes', ['/filtered']],
  ];

  it('says of each route what real anonymous requests then show', async () => {
    let side = false;
    const verbs = { GET: Get, POST: Post, ALL: All };
    const app = await startApp(
      adapter,
      {
        authorizeHttpRequests: CASES.flatMap((each) => each[2]),
        expressionBeans: { coin: { toss: () => (side = !side) } },
      },
      {
        controllers: CASES.map(([route, decorators]) =>
          controllerAt(verbs[route.split(' ')[0]], route.split(' ')[1], ...decorators),
        ),
      },
    );
    const routes = reportOf(app).toJSON();
    expect(side).toBe(false);

    for (const [route, , , verdict, requests] of CASES) {
      const statuses = new Set();
      for (const request of requests) {
        const [path, method = 'GET'] = request.split(' ').reverse();
        statuses.add((await app.send(method, path)).status);
      }
      const reported = routes.find((each) => `${each.method} ${each.path}` === route && each.handler === 'Site.handle');

      expect([route, reported.anonymous, ...statuses]).toEqual([
        route,
        verdict,
        ...{ yes: [200], no: [401], depends: [200, 401] }[verdict],
      ]);
    }
  });

  it('does not call a route closed whose denial is masked', async () => {
    const decorators = [open, PreAuthorize("hasRole('A')"), HandleAuthorizationDenied(() => '***')];
    const app = await startApp(adapter, {}, { controllers: [controllerAt(Get, 'pay', ...decorators)] });

    expect((await app.get('/pay')).text).toBe('***');
    expect(reportOf(app).toJSON()).toMatchObject([
      { anonymous: 'depends', methodRules: ['@PermitAll', "@PreAuthorize: hasRole('A') (masked)"] },
    ]);
  });

  it('knows whether the router takes an empty parameter', async () => {
    const app = await startApp(
      adapter,
      { authorizeHttpRequests: [rule('/users/', 'permitAll')] },
      { controllers: [controllerAt(Get, 'users/:id')] },
    );

    expect([await app.status('/users/'), verdictsOf(app).at(-1)]).toEqual(
      adapter === 'fastify' ? [200, 'depends GET /users/:id Site.handle'] : [404, 'no GET /users/:id Site.handle'],
    );
  });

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

  describe('start-up', () => {
    const warningsOf = async (code, rules, ...controllers) =>
      (await startApp(adapter, { authorizeHttpRequests: rules }, { controllers })).logs.filter((line) =>
        line.startsWith(`[${code}]`),
      );

    it('warns of each path of a rule that earlier ones hide', async () => {
      const pairs = [
        [rule('/a/**', 'permitAll'), rule(['/a/admin', '/other'], 'denyAll')],
        [rule('/b/{id}', 'permitAll'), rule('/b/me', 'denyAll', 'POST')],
        [rule('/c/{id:\\d+}', 'permitAll'), rule('/c/{n:\\d+}', 'denyAll')],
        [rule('/d', 'permitAll', 'GET'), rule('/d', 'permitAll', 'PUT'), rule('/d', 'denyAll', ['GET', 'PUT'])],
        // None of these is hidden.
        [rule('/e/admin', 'denyAll'), rule('/e/**', 'permitAll')],
        [rule('/f/**', 'permitAll', 'GET'), rule('/f/**', 'denyAll')],
        [rule('/g/{id:\\d+}', 'permitAll'), rule('/g/{id}', 'denyAll'), rule('/g/*/x', 'denyAll')],
      ];

      const warnings = await warningsOf('rule_hidden', pairs.flat());

      expect(warnings.map((line) => line.match(/(?<=Requests\[)\d+/g).join())).toEqual(['0,1', '2,3', '4,5', '6,7,8']);
      expect(warnings[0]).toContain(
        '(/a/**: permitAll) takes every request of authorizeHttpRequests[1] (/a/admin: denyAll)',
      );
    });

    it.each([
      ['@PermitAll', '', [open], [], 1],
      ['@PermitAll, under a prefix', 'files/', [open], [], 1],
      ['a wider rule', 'files/', [], [rule('/**', 'permitAll')], 1],
      ['a rule for its own prefix', 'files/', [], [rule('/files/**', 'permitAll')], 0],
      ['nothing', '', [], [], 0],
      ['a rule for one path', '', [], [rule('/health', 'permitAll')], 0],
    ])('weighs a wildcard route that is opened by %s', async (_, prefix, decorators, rules, count) => {
      const controllers = [controllerAt(Get, prefix + wildcard, ...decorators), controllerAt(Post, ':id', open)];

      expect(await warningsOf('public_wildcard', rules, ...controllers)).toEqual(
        Array(count).fill(expect.stringContaining(`Site.handle serves GET /${prefix}${wildcard}`)),
      );
    });
  });
});

it('is empty for an application that serves nothing', async () => {
  const job = await NestFactory.createApplicationContext(SecurityModule.forRoot(), { logger: false });
  afterTest(() => job.close());

  expect(job.get(SecurityReport).toJSON()).toEqual([]);
});
