import { All, Get, Post } from '@nestjs/common';
import {
  DenyAll,
  HandleAuthorizationDenied,
  PermitAll,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  RolesAllowed,
} from 'nest-security';
import { adapters, startApp } from '../support/app.js';
import { controllerAt, reportOf, rule, verdictsOf, wildcardOn } from './sites.js';

const open = PermitAll();

describe.each(adapters)('on %s', (adapter) => {
  const wildcard = wildcardOn(adapter);

  // The route, its decorators, the URL rules, the verdict, and requests that show it.
  const CASES: [string, MethodDecorator[], object[], string, string[]][] = [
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
    // Newer versions of Nest's adapter refuse what Fastify lets through.
    const isServed = adapter === 'fastify' && !('requireNonEmptyParams' in app.nest.getHttpAdapter());

    expect(await app.status('/users/')).toBe(isServed ? 200 : 404);
    expect(verdictsOf(app).at(-1)).toBe(`${adapter === 'fastify' ? 'depends' : 'no'} GET /users/:id Site.handle`);
  });
});
