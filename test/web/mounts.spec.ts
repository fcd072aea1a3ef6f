import { Module } from '@nestjs/common';
import { ServeStaticModule } from '@nestjs/serve-static';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import express from 'express';
import { adapters, AlwaysOkFilter, as, createAdapter, startApp, trustHeader } from '../support/app.js';
import { sharedProvider } from '../support/provider.js';
import { answer, files, mountCalls, preflight, publicRoute } from './mounted-site.js';

const provider = await sharedProvider();
const token = await provider.token();
const resourceServer = { jwt: { issuerUri: provider.issuer, audiences: ['messages'] } };

describe.each(adapters)('on %s', (adapter) => {
  const wildcard = adapter === 'express' ? '*path' : '*';
  const serveFiles = (app, prefix) =>
    adapter === 'express'
      ? app.useStaticAssets(files, { prefix })
      : app.useStaticAssets({ root: files, prefix, decorateReply: false });

  const NEIGHBOURS = {
    'no other route': ['pages'],
    'public :slug routes': [':slug', ':slug/:page'],
    'a public wildcard': wildcard,
  };
  const matrix = Object.keys(NEIGHBOURS).flatMap((neighbour) => [
    [neighbour, '', false],
    [neighbour, '/api', false],
    [neighbour, '', true],
  ]);

  describe.each(matrix)('beside %s, with the prefix "%s", testing module %s', (neighbour, prefix, underTest) => {
    const urls = [
      '/docs',
      '/docs-json',
      '/docs/swagger-ui-init.js',
      '/docs/swagger-ui.css',
      '/files/report.txt',
      '/queues',
      '/queues/jobs',
      '/board/jobs',
      '/direct',
    ].map((url) => prefix + url);

    const start = (authorizeHttpRequests = []) =>
      startApp(
        adapter,
        { resourceServer, authorizeHttpRequests },
        {
          underTest,
          controllers: [publicRoute(NEIGHBOURS[neighbour])],
          configure: (consumer) => consumer.apply(answer).forRoutes('board/jobs'),
          setup(app) {
            app.setGlobalPrefix(prefix);
            const document = SwaggerModule.createDocument(app, new DocumentBuilder().build());
            SwaggerModule.setup('docs', app, document, { useGlobalPrefix: true });
            serveFiles(app, `${prefix}/files/`);
            app.use(`${prefix}/queues`, express().use(answer));
            app
              .getHttpAdapter()
              .getInstance()
              .all(`${prefix}/direct`, (request, response) => answer(request, response.raw ?? response));
          },
        },
      );

    it('Swagger, files and mounted apps are closed, also to a forged preflight', async () => {
      const app = await start();

      for (const url of urls) {
        const [plain, forged] = [await app.get(url), await app.send('OPTIONS', url, preflight)];
        expect([url, plain.status, plain.challenge]).toEqual([url, 401, 'Bearer']);
        expect([url, [401, 404].includes(forged.status)]).toEqual([url, true]);
      }
      expect((await app.get(`${prefix}/QUEUES/jobs`)).status).toBe(401);
      expect(mountCalls).toBe(0);
      expect((await app.get(`${prefix}/pages`)).text).toBe('page');

      for (const url of urls) expect([url, await app.status(url, { token })]).toEqual([url, 200]);
      expect((await app.get(`${prefix}/queues`, { token })).text).toBe('SECRET for client');
    });

    it('a rule opens one, and only that', async () => {
      const app = await start([{ path: `${prefix}/docs/**`, access: 'permitAll' }]);

      expect((await app.get(`${prefix}/docs`)).text).toContain('swagger-ui');
      expect(await app.status(`${prefix}/docs/swagger-ui.css`)).toBe(200);
      expect(await app.status(`${prefix}/files/report.txt`)).toBe(401);
    });
  });

  const start = (parts, security) => startApp(adapter, { filters: [trustHeader], ...security }, parts);

  it('closes ServeStaticModule, files at the root, and unknown URLs', async () => {
    const app = await start({
      imports: [ServeStaticModule.forRoot({ rootPath: files, serveRoot: '/static' })],
      setup: (nest) => serveFiles(nest, '/'),
    });

    for (const url of ['/static/report.txt', '/report.txt', '/nothing']) expect(await app.status(url)).toBe(401);
    expect((await app.get('/static/report.txt', as('alice'))).text).toBe('SECRET report');
    expect((await app.get('/report.txt', as('alice'))).text).toBe('SECRET report');
    expect(await app.status('/nothing', as('alice'))).toBe(404);
  });

  it.each(['/', '/admin'])(
    "closes the routes of a router at %s, where a public route's parameters match them too",
    async (path) => {
      const setup = (nest) => {
        const router = express.Router();
        nest.use(path, express().use(express.Router().use(router)));
        router.get(`${path === '/' ? '/admin' : ''}/queues/purge`, answer);
      };
      const app = await start({ controllers: [publicRoute('admin/:section/:action')], setup });

      expect([await app.status('/admin/queues/purge'), await app.status('/admin/about/us'), mountCalls]).toEqual([
        401, 200, 0,
      ]);
      expect((await app.get('/admin/queues/purge', as('alice'))).text).toBe('SECRET for alice');
    },
  );

  it('closes what was mounted before the application was created', async () => {
    const early = createAdapter(adapter);
    early.use('/early', answer);
    const app = await startApp(early, { filters: [trustHeader] });

    expect(await app.status('/early')).toBe(401);
    expect((await app.get('/early', as('alice'))).text).toBe('SECRET for alice');
  });

  it('gives 400 for a spelling that only the mounted app would take for a ruled path', async () => {
    const rules = [
      { path: '/app/admin', access: 'denyAll' },
      { path: '/app/**', access: 'permitAll' },
    ];
    const setup = (nest) => nest.use('/app', express().get('/admin', answer));
    const app = await start({ setup }, { authorizeHttpRequests: rules, firewall: { allowUrlEncodedSlash: true } });

    for (const url of ['/app/ADMIN', '/app/admin/', '/app/%61dmin', '/app%2Fadmin'])
      expect([400, 401]).toContain(await app.status(url));
    expect(mountCalls).toBe(0);
  });

  it("leaves a public route open under middleware that is bound to that route's own path", async () => {
    const Pages = publicRoute('pages/:id');
    const seen = [];
    const note = (name) => (_request, _response, next) => void (seen.push(name), next());
    const app = await start({
      controllers: [Pages],
      configure: (consumer) =>
        consumer.apply(note('controller')).forRoutes(Pages).apply(note('all')).forRoutes('*path'),
      setup: (nest) => nest.setGlobalPrefix('api').use('/api', note('prefix')),
    });

    expect((await app.get('/api/pages/7')).text).toBe('page');
    expect(seen).toEqual(['prefix', 'controller', 'all']);
  });

  it("gives the gate's refusals to global filters, and keeps status and challenge", async () => {
    const app = await startApp(
      adapter,
      { resourceServer },
      { setup: (nest) => nest.setGlobalPrefix('api').use('/queues', answer).useGlobalFilters(new AlwaysOkFilter()) },
    );

    expect(await app.get('/queues')).toMatchObject({
      status: 401,
      challenge: 'Bearer',
      body: { caught: 'Authentication is required' },
    });
  });

  it('finds public routes in every form that the router knows', async () => {
    const forms =
      adapter === 'express'
        ? {
            'a{/:id}': ['/a', '/a/1'],
            'b/:from-:to': ['/b/1-2'],
            'c/{*rest}': ['/c/', '/c/1/2'],
            'd\\:run': ['/d:run'],
            'caf%C3%A9': ['/caf%C3%A9'],
            '/': ['/'],
          }
        : {
            'a/:id?': ['/a', '/a/1'],
            'b/:from-:to': ['/b/1-2'],
            'c/*': ['/c/', '/c/1/2'],
            'd::run': ['/d:run'],
            café: ['/caf%C3%A9'],
            'e/:id(^\\d{2})': ['/e/12'],
            '/': ['/'],
          };
    @Module({ controllers: Object.keys(forms).map(publicRoute) })
    class FormsModule {}
    const app = await start({ imports: [FormsModule] });

    for (const url of Object.values(forms).flat()) {
      expect([url, await app.status(url), (await app.send('HEAD', url)).status]).toEqual([url, 200, 200]);
    }
  });
});

describe('on Express, between the gate and a mount', () => {
  const withoutLocale = (request, _response, next) =>
    void ((request.url = request.url.replace(/^\/en\//, '/')), next());
  const authorizeHttpRequests = [
    { path: ['/queues', '/queues/jobs', '/report.txt', '/direct'], access: "hasRole('ADMIN')" },
  ];

  it.each([[[]], [[publicRoute('en/*path')]]])(
    'a rewritten URL meets the rule of where it now leads (%#)',
    async (controllers) => {
      let runs = 0;
      const filters = [trustHeader, { use: { doFilter: () => void (runs += 1) }, at: 'csrf' }];
      const setup = (nest) =>
        nest
          .use(withoutLocale)
          .use('/queues', answer)
          .use(express.static(files))
          .getHttpAdapter()
          .get('/direct', answer);
      const app = await startApp('express', { filters, authorizeHttpRequests }, { controllers, setup });

      for (const url of ['/en/queues', '/en/queues?a=1', '/en/queues/jobs', '/en/report.txt', '/en/direct']) {
        expect([url, await app.status(url, as('bob')), await app.status(url, as('eve', 'ROLE_ADMIN'))]).toEqual([
          url,
          403,
          200,
        ]);
      }
      expect([mountCalls, runs]).toEqual([4, 10]);
    },
  );

  it("a URL that is rewritten to a controller's is under the backstop again", async () => {
    const setup = (nest) => nest.use(withoutLocale).use(answer);
    const app = await startApp('express', { filters: [trustHeader] }, { controllers: [publicRoute('pages')], setup });

    expect(await app.status('/en/pages', as('bob'))).toBe(500);
  });

  it('error middleware cannot send a refused request on', async () => {
    const setup = (nest) => nest.use((_error, _request, _response, next) => next()).use('/queues', answer);
    const app = await startApp('express', {}, { setup });

    expect([(await app.get('/queues')).body.code, mountCalls]).toEqual(['gate_bypassed', 0]);
  });
});

it('closes an app that Express mounts by a regular expression', async () => {
  const app = await startApp(
    'express',
    {},
    { controllers: [publicRoute(':slug')], setup: (nest) => nest.use(/^\/queue.*/, answer) },
  );

  expect([await app.status('/queues'), await app.status('/about'), mountCalls]).toEqual([401, 200, 0]);
});

it('closes a Fastify route that wins over a public wildcard by its parameters alone', async () => {
  const setup = (nest) =>
    nest
      .getHttpAdapter()
      .getInstance()
      .get('/:a/:b', (request, reply) => answer(request, reply.raw));
  const app = await startApp('fastify', {}, { controllers: [publicRoute('*')], setup });

  expect([await app.status('/one/two'), await app.status('/one'), mountCalls]).toEqual([401, 200, 0]);
});
