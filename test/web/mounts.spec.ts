import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { All, Controller, Get, Module } from '@nestjs/common';
import { ServeStaticModule } from '@nestjs/serve-static';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import cors from 'cors';
import express from 'express';
import { PermitAll, SecurityContextHolder } from 'nest-security';
import { adapters, AlwaysOkFilter, as, createAdapter, startApp, trustHeader } from '../support/app.js';
import { sharedProvider } from '../support/provider.js';

const provider = await sharedProvider();
const token = await provider.token();
const resourceServer = { jwt: { issuerUri: provider.issuer, audiences: ['messages'] } };

const files = mkdtempSync(join(tmpdir(), 'static-'));
writeFileSync(join(files, 'report.txt'), 'SECRET report');
afterAll(() => rmSync(files, { recursive: true }));

let mountCalls;
beforeEach(() => void (mountCalls = 0));

function answer(_request, response) {
  mountCalls++;
  response.end(`SECRET for ${SecurityContextHolder.getContext().authentication?.name}`);
}

function publicRoute(path) {
  @Controller()
  class PagesController {
    @Get(path)
    @PermitAll()
    page() {
      return 'page';
    }
  }
  return PagesController;
}

const preflight = { headers: { origin: 'https://app.example', 'access-control-request-method': 'GET' } };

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

  describe('the backstop', () => {
    const ANSWERS = {
      end: (response) => response.end('SECRET'),
      writeHead: (response) => response.writeHead(201, { 'x-secret': 'SECRET' }).end('SECRET'),
      chunks: (response) =>
        void (response.setHeader('x-secret', 'SECRET').write('SECRET'), setImmediate(() => response.end('SECRET'))),
      notModified: (response) => response.writeHead(304, { etag: 'SECRET' }).end(),
    };
    const answering = (write) => ({
      controllers: [publicRoute(':slug')],
      setup: (nest) => nest.use((_request, response) => write(response)),
    });

    it.each(Object.keys(ANSWERS))(
      "withholds what middleware with no path answers on a controller's URL, by %s",
      async (how) => {
        const app = await start(answering(ANSWERS[how]));

        for (const response of [await app.get('/page'), await app.send('OPTIONS', '/page', preflight)]) {
          expect([response.status, response.body.code]).toEqual([500, 'unchecked_response']);
          expect(JSON.stringify(response)).not.toContain('SECRET');
        }
        expect(app.logs[0]).toMatch(/\[unchecked_response\].*GET \/page.*permitAll/);
      },
    );

    it('withholds files at the root from a public :slug route', async () => {
      const app = await start({
        controllers: [publicRoute(':slug')],
        setup: (nest) => nest.use(express.static(files)),
      });

      expect(await app.get('/report.txt')).toMatchObject({ status: 500, body: { code: 'unchecked_response' } });
      expect((await app.get('/about')).text).toBe('page');
    });

    it('stands back for a permitAll rule, and for answers that are no success', async () => {
      const opened = await start(answering(ANSWERS.end), {
        authorizeHttpRequests: [{ path: '/page', access: 'permitAll' }],
      });
      const throttled = await start(answering((response) => response.writeHead(429).end('slow down')));

      expect(await opened.get('/page')).toMatchObject({ status: 200, text: 'SECRET' });
      expect(await throttled.get('/page')).toMatchObject({ status: 429, text: 'slow down' });
    });

    it('lets no body through with an answer to a preflight', async () => {
      const app = await start(
        answering((response) =>
          response.writeHead(200, { 'access-control-allow-origin': '*', 'x-secret': 'SECRET' }).end('SECRET'),
        ),
      );

      const response = await app.send('OPTIONS', '/page', preflight);

      expect(response.status).toBe(200);
      expect(JSON.stringify(response)).not.toContain('SECRET');
    });
  });

  describe('CORS', () => {
    @Controller()
    class OrdersController {
      @Get('orders')
      list() {}

      @All('anything')
      anything() {
        mountCalls++;
      }
    }
    const controllers = [OrdersController];
    const allowed = (response) => [response.status, response.headers['access-control-allow-origin']];

    it.each([
      ['enableCors()', { setup: (nest) => nest.use('/queues', answer).enableCors() }],
      [
        'enableCors() under the testing module',
        { underTest: true, setup: (nest) => nest.use('/queues', answer).enableCors() },
      ],
      ['the cors option', { appOptions: { cors: true }, setup: (nest) => nest.use('/queues', answer) }],
    ])('%s answers preflights, and refusals carry its headers', async (_, parts) => {
      const app = await start({ controllers, ...parts });

      for (const url of ['/orders', '/queues']) {
        expect(allowed(await app.send('OPTIONS', url, preflight))).toEqual([204, '*']);
        expect(allowed(await app.get(url, { headers: { origin: 'https://app.example' } }))).toEqual([401, '*']);
      }
    });

    it("plain cors() gets preflights on a controller's path only", async () => {
      const app = await start({ controllers, setup: (nest) => nest.use(cors()).use('/queues', answer) });

      expect(allowed(await app.send('OPTIONS', '/orders', preflight))).toEqual([204, '*']);
      expect(allowed(await app.send('OPTIONS', '/queues', preflight))).toEqual([401, undefined]);
    });

    it('a preflight never reaches a handler unchecked', async () => {
      const app = await start({ controllers });

      expect((await app.send('OPTIONS', '/anything', preflight)).status).toBe(401);
      expect(mountCalls).toBe(0);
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
