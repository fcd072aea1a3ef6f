import { Controller, Get, Res } from '@nestjs/common';
import { AccessDeniedException, PermitAll, PreAuthorize } from 'nest-security';
import { adapters, startApp } from '../support/app.js';

@Controller()
class ReportsController {
  @Get('reports')
  @PreAuthorize("hasRole('AUDITOR')")
  reports() {}

  @Get('export')
  @PermitAll()
  export(@Res() response) {
    response.hijack?.();
    (response.raw ?? response).write('first rows');
    throw new AccessDeniedException();
  }
}

describe.each(adapters)('on %s', (adapter) => {
  const start = (security, setup) => startApp(adapter, security, { controllers: [ReportsController], setup });

  describe("a filter's answer", () => {
    const withFilter = (doFilter, setup) => start({ filters: [{ use: { doFilter }, at: 'csrf' }] }, setup);

    it("stands, whatever the handler's rule would say", async () => {
      const app = await withFilter((exchange) => {
        if (exchange.request.query.has('answer')) exchange.respond({ status: 202 });
      });

      expect([await app.status('/reports?answer'), await app.status('/reports')]).toEqual([202, 401]);
    });

    it.each([
      [200, 200],
      [599, 599],
      [199, 500],
      [600, 500],
      [200.5, 500],
      [undefined, 500],
    ])('with the status %s gives %s', async (status, expected) => {
      const app = await withFilter((exchange) => exchange.respond({ status }));

      expect([await app.status('/reports'), await app.status('/unrouted')]).toEqual([expected, expected]);
      expect(app.log().includes('is no response status')).toBe(status !== expected);
    });

    it("is dropped if the application's timeout has answered first", async () => {
      let timeOut;
      const timeout = (_request, response, next) => {
        timeOut = () => response.writeHead(503).end('too slow');
        next();
      };
      const doFilter = async (exchange) => {
        timeOut();
        exchange.respond({ status: 202, body: 'late' });
      };
      const app = await withFilter(doFilter, (nest) => nest.use(timeout));

      expect(await app.get('/reports')).toMatchObject({ status: 503, text: 'too slow' });
      expect(app.logs).toEqual([]);
    });
  });

  describe('an entry point', () => {
    const withEntryPoint = (commence, setup) =>
      start({ exceptionHandling: { authenticationEntryPoint: { commence } } }, setup);

    it.each(['/reports', '/unrouted'])('is asked once for a refusal of %s', async (url) => {
      let asked = 0;
      const app = await withEntryPoint(() => void (asked += 1));

      expect([await app.status(url), asked]).toEqual([401, 1]);
    });

    it('is not asked once the answer has begun', async () => {
      let asked = 0;
      const app = await withEntryPoint(() => void (asked += 1));

      // Nest ends the response, or drops the connection, depending on its version.
      await app.get('/export').catch(() => {});
      expect(asked).toBe(0);
      await app.get('/reports');
      expect(asked).toBe(1);
    });

    it.each([
      ['Log in', 0],
      [undefined, 1],
    ])("with the body %s has the application's exception filter run %i times", async (body, expected) => {
      let runs = 0;
      const filter = { catch: (_, host) => void (runs++, host.switchToHttp().getResponse().send('caught')) };
      const app = await withEntryPoint(
        () => ({ status: 401, body }),
        (nest) => nest.useGlobalFilters(filter),
      );

      expect([(await app.get('/reports')).text, runs]).toEqual([body ?? 'caught', expected]);
    });

    it('that fails has its own error logged, and not sent', async () => {
      const app = await withEntryPoint(() => Promise.reject(new Error('No template at views/login')));

      expect((await app.get('/reports')).text).not.toContain('views/login');
      expect(app.logs).toEqual([expect.stringMatching(/\[refusal_failed\].*views\/login/)]);
    });
  });

  it('a denial from CORS, which runs ahead of the gate, keeps its status', async () => {
    const origin = (given, done) => done(given === 'https://app.example' ? null : new AccessDeniedException(), true);
    const app = await start({}, (nest) => nest.enableCors({ origin }));
    const from = (given) => app.status('/reports', { headers: { origin: given } });

    expect([await from('https://other.example'), await from('https://app.example')]).toEqual([403, 401]);
  });
});
