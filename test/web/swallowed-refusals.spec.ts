import { Controller, Get, HttpException } from '@nestjs/common';
import { PermitAll } from 'nest-security';
import { startApp } from '../support/app.js';

let handled;
beforeEach(() => void (handled = 0));

@Controller()
class PagesController {
  @Get('pages/:page')
  @PermitAll()
  page() {
    handled++;
  }
}

const tickets = {
  configure: () => ({
    endpoints: [
      { method: 'GET', path: '/tickets/{kind}', handle: (exchange) => (handled++, exchange.respond({ status: 200 })) },
    ],
  }),
};

function throttle({ request }) {
  if (request.query.has('again')) throw new HttpException('Slow down', 429);
}

it.each([
  ["a controller's handler", '/pages/mounted'],
  ["a configurer's endpoint", '/tickets/mounted'],
])("%s does not run after Express's error middleware has swallowed a filter's refusal", async (_, url) => {
  const app = await startApp(
    'express',
    {
      configurers: [tickets],
      filters: [{ use: { doFilter: throttle }, at: 'csrf' }],
      authorizeHttpRequests: [{ path: '/**', access: 'permitAll' }],
    },
    {
      controllers: [PagesController],
      // The mount has the gate run the chain. With no parser, nothing lies between the middleware and the route.
      appOptions: { bodyParser: false },
      setup: (nest) =>
        nest.use(url, (_request, _response, next) => next()).use((_error, _request, _response, next) => next()),
    },
  );

  expect([(await app.get(`${url}?again`)).body.code, handled]).toEqual(['gate_bypassed', 0]);
  expect([await app.status(url), handled]).toEqual([200, 1]);
});
