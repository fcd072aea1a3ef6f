import { HttpException, Injectable } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Authentication, SecurityFilter } from 'nest-security';
import { text } from 'node:stream/consumers';
import { adapters, AlwaysOkFilter, as, startApp, trustHeader, user } from '../support/app.js';
import { FORM } from '../support/http.js';
import { countHandled, handled, WhoController } from './who-controller.js';

const pass = (_request, _response, next) => next();

describe.each(adapters)('on %s', (adapter) => {
  const start = (security, parts) => startApp(adapter, security, { controllers: [WhoController], ...parts });
  const withFilter = (use, parts) => start({ filters: [{ use, before: 'bearerToken' }] }, parts);

  describe('filters', () => {
    it('run before, at and after the named places, and in the order given within one', async () => {
      const order = [];
      const note = (name, place) => ({
        ...place,
        use: { doFilter: async (exchange) => void order.push(`${name} ${exchange.authentication?.name}`) },
      });
      const app = await start({
        filters: [
          note('last', { after: 'authorization' }),
          note('after', { after: 'anonymous' }),
          note('at', { at: 'anonymous' }),
          note('before', { before: 'anonymous' }),
          note('before too', { before: 'anonymous' }),
          note('first', { before: 'headers' }),
        ],
      });

      await app.get('/lenient');

      expect(order).toEqual([
        'first undefined',
        'before undefined',
        'before too undefined',
        'at undefined',
        'after anonymousUser',
        'last anonymousUser',
      ]);
    });

    it('at a place switch nothing off', async () => {
      const app = await start({ filters: [{ use: { doFilter() {} }, at: 'authorization' }] });

      expect(await app.status('/who')).toBe(401);
    });

    it('run once each, also when the gate and the guard both see the request', async () => {
      const calls = [];
      const filters = [
        trustHeader,
        { use: { doFilter: () => void calls.push('filter') }, after: 'anonymous' },
        { use: { canActivate: () => calls.push('guard') > 0 }, after: 'anonymous' },
      ];
      const authorizeHttpRequests = [{ path: '/pages/*', access: () => calls.push('rule') > 0 }];
      const app = await start(
        { filters, authorizeHttpRequests },
        { setup: (nest) => nest.use('/pages/mounted', pass) },
      );

      expect(await app.status('/pages/mounted', as('bob'))).toBe(200);
      expect(calls).toEqual(['filter', 'rule', 'guard']);
    });

    it('that change the caller after the gate have the rule asked again', async () => {
      const demote = { canActivate: (context) => Boolean((context.switchToHttp().getRequest().user = 'guest')) };
      const app = await start(
        {
          filters: [trustHeader, { use: demote, at: 'httpBasic' }],
          authorizeHttpRequests: [{ path: '/pages/*', access: "hasRole('ADMIN')" }],
        },
        { setup: (nest) => nest.use('/pages/mounted', pass) },
      );

      expect(await app.status('/pages/mounted', as('eve', 'ROLE_ADMIN'))).toBe(403);
    });

    it('get no form at a mount, and leave its body unread', async () => {
      const doFilter = async (exchange) => exchange.authenticateAs(user(`${(await exchange.form()).size} fields`));
      const mount = async (request, response) => response.end(`${request.user}, ${await text(request)}`);
      const app = await withFilter({ doFilter }, { setup: (nest) => nest.use('/mounted', mount) });

      expect((await app.post('/mounted', { headers: FORM, body: 'a=1' })).text).toBe('0 fields, a=1');
    });

    it("run after the application's middleware and before its guards, which see the user", async () => {
      const order = [];
      const appGuard = {
        canActivate: (context) => order.push(`guard ${context.switchToHttp().getRequest().user}`) > 0,
      };
      const app = await start(
        { filters: [trustHeader, { use: { doFilter: () => void order.push('filter') }, at: 'csrf' }] },
        {
          providers: [{ provide: APP_GUARD, useValue: appGuard }],
          setup: (nest) => nest.use((_request, _response, next) => void (order.push('middleware'), next())),
        },
      );

      await app.get('/who', as('bob'));
      await app.get('/who');

      expect(order).toEqual(['middleware', 'filter', 'guard bob', 'middleware', 'filter']);
    });

    it.each(['/who', '/unrouted'])('can answer %s themselves, and nothing else runs', async (url) => {
      const doFilter = (exchange) =>
        exchange.respond({
          status: 202,
          headers: { 'x-by': 'filter' },
          body: { query: exchange.request.query.get('a') },
        });
      const filters = [
        { use: { doFilter }, at: 'logout' },
        { use: { doFilter: countHandled }, after: 'logout' },
      ];
      const app = await start(
        { filters },
        { setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()).enableCors() },
      );

      const response = await app.get(`${url}?a=1%202`);

      expect(response).toMatchObject({
        status: 202,
        body: { query: '1 2' },
        headers: { 'x-by': 'filter', 'access-control-allow-origin': '*' },
      });
      expect([handled, app.logs]).toEqual([0, []]);
    });

    it.each([
      ['throw an HttpException', () => Promise.reject(new HttpException('slow down', 429)), 429],
      ['break', () => JSON.parse('{'), 500],
      ['reject with nothing', () => Promise.reject(), 500],
      ['return false', () => false, 401],
      ['resolve to false', async () => false, 401],
      ['vouch for an unchecked token', (exchange) => exchange.authenticateAs(new Authentication({ name: 'eve' })), 500],
      [
        'answer with a broken header',
        (exchange) => exchange.respond({ status: 200, headers: { a: 'b\r\nc: d' } }),
        500,
      ],
    ])('refuse when they %s, even under a catch-all filter', async (_, doFilter, status) => {
      const app = await start(
        { filters: [{ use: { doFilter }, at: 'csrf' }], authorizeHttpRequests: [{ path: '/**', access: 'permitAll' }] },
        { setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) },
      );

      expect([await app.status('/who'), await app.status('/unrouted'), handled]).toEqual([status, status, 0]);
    });

    it("may throw the application's own error, whose status its exception filter knows", async () => {
      class KeyExpired extends Error {}
      const filter = { catch: (_, host) => host.switchToHttp().getResponse().status(401).send('expired') };
      const app = await withFilter(
        { doFilter: () => Promise.reject(new KeyExpired()) },
        { setup: (nest) => nest.useGlobalFilters(filter) },
      );

      expect(await app.get('/who')).toMatchObject({ status: 401, text: 'expired' });
    });

    it("read a controller's form, and leave the body to the handler", async () => {
      const app = await withFilter({
        doFilter: async (exchange) => exchange.authenticateAs(user((await exchange.form()).getAll('name').join())),
      });

      expect((await app.post('/who', { headers: FORM, body: 'name=a&name=b' })).body).toEqual({ name: ['a', 'b'] });
    });

    it("are the application's own provider if it has one, and else are created with their dependencies", async () => {
      @Injectable()
      class Directory {
        name = 'from-directory';
      }
      @Injectable()
      class DirectoryFilter extends SecurityFilter {
        calls = 0;
        constructor(private readonly directory: Directory) {
          super();
        }
        doFilter(exchange) {
          this.calls++;
          exchange.authenticateAs(user(this.directory.name));
        }
      }
      const created = await withFilter(DirectoryFilter, { providers: [Directory] });
      const provided = await withFilter(DirectoryFilter, { providers: [Directory, DirectoryFilter] });

      expect((await created.get('/who')).body.user).toBe('from-directory');
      await provided.get('/who');
      expect(provided.nest.get(DirectoryFilter).calls).toBe(1);
    });
  });
});
