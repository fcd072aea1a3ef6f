import { Controller, Get, RequestMethod } from '@nestjs/common';
import express from 'express';
import { PermitAll } from 'nest-security';
import { adapters, as, createAdapter, startApp, startupError, trustHeader } from '../support/app.js';

const pass = (_request, _response, next) => next();

function publicRoutes(...paths) {
  @Controller()
  class PagesController {
    @Get(paths)
    @PermitAll()
    page() {}
  }
  return [PagesController];
}

describe.each(adapters)('on %s, middleware closes a public route only where it could answer instead', (adapter) => {
  const start = (method) =>
    startApp(adapter, undefined, {
      controllers: publicRoutes('pages/:page', 'pages/:page/:part'),
      configure: (consumer) => consumer.apply(pass).forRoutes({ path: 'pages/board', method }),
    });

  it('by its method', async () => {
    const [forGet, forPost] = [await start(RequestMethod.GET), await start(RequestMethod.POST)];

    expect([await forGet.status('/pages/board'), await forPost.status('/pages/board')]).toEqual([401, 200]);
  });

  it('by its whole path', async () => {
    const app = await start(RequestMethod.GET);

    expect([await app.status('/pages/board'), await app.status('/pages/board/rules')]).toEqual([401, 200]);
  });
});

describe('on Express', () => {
  it.each([
    [/^\/pages\/board/, 'pages/:page', 401],
    [/^\/pages/, 'pages/:page', 200],
    [/^\/pages\/board$/, 'pages/board', 200],
  ])('middleware at %s, beside the public route %s, gives %i', async (regex, route, status) => {
    const setup = (nest) => nest.use(regex, pass);
    const app = await startApp('express', undefined, { controllers: publicRoutes(route), setup });

    expect(await app.status('/pages/board')).toBe(status);
  });

  it('a URL that is rewritten to the root meets the rule of the root', async () => {
    const setup = (nest) => nest.use((request, _response, next) => void ((request.url = '/'), next()));
    const app = await startApp(
      'express',
      { filters: [trustHeader], authorizeHttpRequests: [{ path: '/', access: "hasRole('ADMIN')" }] },
      { controllers: publicRoutes('/', 'home'), setup },
    );

    expect([await app.status('/home', as('bob')), await app.status('/home', as('eve', 'ROLE_ADMIN'))]).toEqual([
      403, 200,
    ]);
  });

  it('a router that is mounted in itself has its routes closed', async () => {
    const router = express.Router();
    router.use('/v1', router).get('/board', (_request, response) => response.end());
    const setup = (nest) => nest.use('/pages', router);
    const app = await startApp('express', undefined, { controllers: publicRoutes('pages/:page'), setup });

    expect([await app.status('/pages/board'), await app.status('/pages/about')]).toEqual([401, 200]);
  });

  it("the adapter's get() still reads a setting", async () => {
    const { nest } = await startApp('express', undefined, { setup: (app) => app.set('title', 'Shop') });

    expect(nest.getHttpAdapter().get('title')).toBe('Shop');
  });
});

it('a Fastify in which the gate could not get ahead of middleware stops start-up', async () => {
  const adapter = createAdapter('fastify');
  // It works as ever, but has no internals of its own.
  const opaque = Object.create(adapter.getInstance());
  adapter.getInstance = () => opaque;

  expect(await startupError(adapter)).toContain('This version of Fastify is not supported');
});
