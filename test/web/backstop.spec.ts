import { Controller, Get, Param, Sse } from '@nestjs/common';
import { PreAuthorize } from 'nest-security';
import { of } from 'rxjs';
import { adapters, AlwaysOkFilter, as, startApp, trustHeader } from '../support/app.js';
import { eventually } from '../support/http.js';

@Controller()
class InboxController {
  @Get('inbox/:user')
  @PreAuthorize('#user == authentication.name')
  inbox(@Param('user') _user) {}

  @Sse('events/:user')
  @PreAuthorize('#user == authentication.name')
  events(@Param('user') user) {
    return of({ data: `for ${user}` });
  }
}

describe.each(adapters)('on %s, the backstop', (adapter) => {
  const start = (setup) => startApp(adapter, { filters: [trustHeader] }, { controllers: [InboxController], setup });
  const intercepting = (intercept) => start((nest) => nest.useGlobalInterceptors({ intercept }));

  it.each([
    [429, 429],
    [400, 400],
    [399, 500],
  ])("gives an interceptor's %i, ahead of the handler's rule, as %i", async (status, expected) => {
    const app = await intercepting((context) => {
      context.switchToHttp().getResponse().status(status);
      return of('not now');
    });

    expect(await app.status('/inbox/ann', as('ann'))).toBe(expected);
  });

  it('lets an event stream open before its rule has decided, and tell of a denial in an event', async () => {
    const app = await intercepting(async (context, next) => {
      const response = context.switchToHttp().getResponse();
      await eventually(() => (response.raw ?? response).headersSent);
      return next.handle();
    });

    const [own, other] = [await app.get('/events/ann', as('ann')), await app.get('/events/ann', as('bob'))];

    expect([own.status, own.text]).toEqual([200, expect.stringContaining('data: for ann')]);
    expect(other.text).toContain('event: error');
    expect(other.text).not.toContain('for ann');
  });

  it('goes by the status that was sent, and not by one that is set too late', async () => {
    const throttle = (_request, response) => {
      response.writeHead(429);
      response.statusCode = 200;
      response.end('slow down');
    };
    const app = await start((nest) => nest.use(throttle));

    expect(await app.get('/inbox/ann')).toMatchObject({ status: 429, text: 'slow down' });
  });
});

it("the backstop does not take a catch-all filter's 200 for a success when Express's rewritten URL is refused", async () => {
  const rewrite = (request, _response, next) => void ((request.url += '#'), next());
  const setup = (nest) => nest.use(rewrite).useGlobalFilters(new AlwaysOkFilter());
  const app = await startApp('express', {}, { controllers: [InboxController], setup });

  expect(await app.get('/inbox/ann')).toMatchObject({ status: 400, body: { caught: expect.any(String) } });
});
