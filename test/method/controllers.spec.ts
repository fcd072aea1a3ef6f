import { CallHandler, Controller, Get, Res, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { PostAuthorize, SecurityContextHolder } from 'nest-security';
import { catchError, of, tap } from 'rxjs';
import { adapters, AlwaysOkFilter, as, startApp, startupError, trustHeader, user } from '../support/app.js';
import { Authz, beanCalls, NOTES, NotesController } from './notes-controller.js';

/** Knows nothing of users, like Nest's own. */
class UrlCache {
  answers = new Map();
  intercept(context, next: CallHandler) {
    const { url } = context.switchToHttp().getRequest();
    return this.answers.has(url)
      ? of(this.answers.get(url))
      : next.handle().pipe(tap((answer) => this.answers.set(url, answer)));
  }
}

describe.each(adapters)('on %s', (adapter) => {
  const security = { filters: [trustHeader], expressionBeans: { authz: Authz } };
  const start = (parts, options) =>
    startApp(adapter, { ...security, ...options }, { controllers: [NotesController], ...parts });
  const cached = { setup: (nest) => nest.useGlobalInterceptors(new UrlCache()) };
  const [ann, bob] = [as('ann'), as('bob')];

  it('a rule that needs no argument denies before validation and before a cache', async () => {
    const app = await start(cached);
    const admin = as('eve', 'ROLE_ADMIN');

    expect([await app.status('/admin/x', bob), await app.status('/admin/x', admin)]).toEqual([403, 400]);
    expect([
      await app.status('/admin/1', admin),
      await app.status('/admin/1', bob),
      await app.status('/admin/1', admin),
    ]).toEqual([200, 403, 200]);
  });

  it('#name comes from @Param and @Query', async () => {
    const app = await start();

    expect((await app.get('/users/ann?view=mine', ann)).text).toBe('ann mine');
    expect([
      await app.status('/users/ann', ann),
      await app.status('/users/ann', bob),
      await app.status('/users/ann?view=all', ann),
    ]).toEqual([200, 403, 403]);
    expect([(await app.get('/raw/ann', ann)).text, await app.status('/raw/ann', bob)]).toEqual(['ann', 403]);
  });

  it('two missing values are not equal', async () => {
    const app = await start();

    expect(await app.status('/tenant', ann)).toBe(403);
    expect(app.log()).toContain('Both sides of a comparison are missing');
  });

  it('a promise is awaited on a sync handler, once, and with the piped argument', async () => {
    const app = await start();

    expect([
      await app.status('/bean', ann),
      await app.status('/bean', bob),
      await app.status('/piped/7', bob),
      await app.status('/piped/8', bob),
    ]).toEqual([200, 403, 200, 403]);
    expect(beanCalls).toBe(4);
  });

  it('bodies, results and event streams are filtered, checked and masked', async () => {
    const app = await start();
    const json = { headers: { ...bob.headers, 'content-type': 'application/json' }, body: JSON.stringify(NOTES) };

    expect([(await app.post('/notes', json)).body, (await app.get('/notes', ann)).body]).toEqual([
      [NOTES[1]],
      [NOTES[0]],
    ]);
    expect([
      await app.status('/notes/0', ann),
      await app.status('/notes/1', ann),
      await app.status('/notes/2', ann),
    ]).toEqual([200, 403, 403]);
    expect((await app.get('/events', ann)).text.match(/"text":"[^"]+"/g)).toEqual([`"text":"ann's"`]);
    expect([(await app.get('/masked', ann)).text, (await app.get('/masked', as('eve', 'ROLE_ADMIN'))).text]).toEqual([
      '***',
      'plain',
    ]);
  });

  describe('where a rule needs the arguments or the result', () => {
    it.each(['/users/ann', '/notes', '/notes/0', '/masked'])(
      "no cache serves one caller's %s to another",
      async (url) => {
        // With a permitAll URL rule the gate arms no backstop, so this one is the handler's own.
        for (const authorizeHttpRequests of [[], [{ path: '/**', access: 'permitAll' }]]) {
          const app = await start(cached, { authorizeHttpRequests });

          expect(await app.status(url, as('ann', 'ROLE_ADMIN'))).toBe(200);
          expect(await app.get(url, bob)).toMatchObject({ status: 500, body: { code: 'unchecked_response' } });
          expect(app.log()).toMatch(/An interceptor answered for NotesController\.\w+.*in a service below the rule/);
        }
      },
    );

    it("nor one caller's redirect, or events", async () => {
      const app = await start(cached);

      expect([await app.status('/download/ann', ann), await app.status('/download/ann', bob)]).toEqual([302, 500]);
      expect((await app.get('/events', ann)).text).toContain("ann's");
      expect((await app.get('/events', bob)).text).not.toContain("ann's");
    });

    it('no interceptor turns a denial into a stale answer', async () => {
      const staleOnError = { intercept: (_, next) => next.handle().pipe(catchError(() => of('stale'))) };
      const app = await start({ setup: (nest) => nest.useGlobalInterceptors(staleOnError) });

      for (const url of ['/users/ann', '/notes/0', '/streamed/0'])
        expect([await app.status(url, ann), await app.status(url, bob)]).toEqual([200, 500]);
    });

    it('an interceptor may run the handler as someone else, whom the rule then judges', async () => {
      const asAnn = { intercept: (_, next) => SecurityContextHolder.runAs(user('ann'), () => next.handle()) };
      const app = await start({ setup: (nest) => nest.useGlobalInterceptors(asAnn) });

      expect([await app.status('/users/ann', bob), await app.status('/users/bob', bob)]).toEqual([200, 403]);
    });

    it('an exception filter still answers for a failed pipe as it likes', async () => {
      const app = await start({ setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) });

      expect([await app.status('/piped/x', bob), await app.status('/piped/8', bob)]).toEqual([200, 403]);
    });

    it("Nest's CacheInterceptor stops start-up, wherever it is bound", async () => {
      class CacheInterceptor extends UrlCache {}
      class TunedCache extends CacheInterceptor {}
      @UseInterceptors(TunedCache)
      @Controller()
      class CachedController extends NotesController {}
      const bindings = [
        { controllers: [CachedController] },
        { controllers: [NotesController], providers: [{ provide: APP_INTERCEPTOR, useClass: CacheInterceptor }] },
      ];

      for (const parts of bindings) {
        const message = await startupError(adapter, security, parts);
        expect(message).toMatch(/Controller\.one: Its rule needs the arguments or the result, so CacheInterceptor/);
        expect(message).not.toMatch(/Controller\.(admin|bean|save):/);
      }
    });

    it('@Res() stops start-up if the result cannot be checked', async () => {
      @Controller()
      class RawController {
        @Get('a') @PostAuthorize('true') raw(@Res() _response) {}
        @Get('b') @PostAuthorize('true') passing(@Res({ passthrough: true }) _response) {}
      }

      const message = await startupError(adapter, {}, { controllers: [RawController] });

      expect(message.match(/RawController\.\w+: With @Res\(\)/g)).toEqual(['RawController.raw: With @Res()']);
    });
  });
});
