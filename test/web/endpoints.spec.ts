import { All, Controller, VersioningType } from '@nestjs/common';
import { BadCredentialsException, SecurityConfigurer } from 'nest-security';
import { adapters, AlwaysOkFilter, as, startApp, startupError, trustHeader } from '../support/app.js';
import { FORM } from '../support/http.js';

class TicketConfigurer extends SecurityConfigurer {
  configure() {
    const handle = async (exchange, { kind }) => {
      if (kind === 'silent') return;
      if (kind === 'forged') throw new BadCredentialsException();
      const form = await exchange.form();
      exchange.respond({
        status: 200,
        body: { kind, caller: exchange.authentication.name, fields: [...(await exchange.form())], size: form.size },
      });
    };
    return {
      filters: [trustHeader],
      endpoints: [{ method: 'POST', path: '/tickets/{kind}', handle }],
      authenticationEntryPoint: { commence: () => ({ status: 401, headers: { 'www-authenticate': 'Ticket' } }) },
    };
  }
}

@Controller()
class GreedyController {
  @All(':section/:page')
  page() {
    return 'controller';
  }
}

describe.each(adapters)("a configurer's endpoints on %s", (adapter) => {
  const security = {
    configurers: [TicketConfigurer],
    authorizeHttpRequests: [{ path: '/**', access: 'denyAll' }],
    limits: { formBytes: 100 },
  };
  const start = (parts) => startApp(adapter, security, { controllers: [GreedyController], ...parts });
  const form = (body, headers) => ({ headers: { ...FORM, ...headers }, body });

  it.each([
    ['ahead of controllers', {}],
    [
      'with no prefix or version',
      {
        setup: (nest) =>
          nest.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
      },
    ],
    ['under bodyParser: false', { appOptions: { bodyParser: false } }],
  ])('run the chain except authorization, and read their form, %s', async (_, parts) => {
    const app = await start(parts);

    expect((await app.post('/tickets/day', form('a=1&a=caf%C3%A9+x', as('bob').headers))).body).toEqual({
      kind: 'day',
      caller: 'bob',
      fields: [
        ['a', '1'],
        ['a', 'café x'],
      ],
      size: 2,
    });
    expect((await app.post('/tickets/day')).body).toMatchObject({ caller: 'anonymousUser', fields: [] });
    expect(await app.get('/tickets/day')).toMatchObject({ status: 401, challenge: 'Ticket' });
  });

  it.each([true, false])(
    'refuse a form past the limit, declared or chunked, with bodyParser %s',
    async (bodyParser) => {
      const app = await start({ appOptions: { bodyParser } });
      const large = `a=${'x'.repeat(200)}`;

      expect((await app.post('/tickets/day', form(large))).body.code).toBe('form_too_large');
      expect((await app.post('/tickets/day', form(large, { 'transfer-encoding': 'chunked' }))).status).toBe(413);
    },
  );

  it('refuse a form that is declared too large without waiting for it', async () => {
    const app = await start({ appOptions: { bodyParser: false } });

    expect(
      (
        await app.post(
          '/tickets/day',
          form((request) => request.write('a='), { 'content-length': '5000' }),
        )
      ).status,
    ).toBe(413);
  });

  it('run each filter once, also where a mount has made the gate run the chain', async () => {
    let runs = 0;
    const app = await startApp(
      adapter,
      { configurers: [TicketConfigurer], filters: [{ use: { doFilter: () => void (runs += 1) }, at: 'csrf' }] },
      { setup: (nest) => nest.use('/tickets/day', (_request, _response, next) => next()) },
    );

    expect([(await app.post('/tickets/day', as('bob'))).body.caller, runs]).toEqual(['bob', 1]);
  });

  it("never run under another chain's filters", async () => {
    const app = await startApp(adapter, {
      chains: [{ securityMatcher: '/tickets/special' }, { configurers: [TicketConfigurer] }],
    });

    expect([(await app.post('/tickets/day')).status, (await app.post('/tickets/special')).status]).toEqual([200, 500]);
  });

  it("refuse through the entry point and the application's filters, and fail if they do not answer", async () => {
    const app = await start({ setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) });

    expect(await app.post('/tickets/forged')).toMatchObject({
      status: 401,
      challenge: 'Ticket',
      body: { caught: 'Bad credentials' },
    });
    expect(await app.post('/tickets/silent')).toMatchObject({
      status: 500,
      body: { caught: expect.stringContaining('did not call exchange.respond()') },
    });
  });

  it("stop start-up if their chain's securityMatcher misses them", async () => {
    const message = await startupError(adapter, {
      chains: [{ securityMatcher: '/api/**', configurers: [TicketConfigurer] }, {}],
    });

    expect(message).toContain('chains[0].securityMatcher: This chain serves POST /tickets/{kind}');
  });

  it('stop start-up if the contribution is malformed', async () => {
    class Sloppy {
      configure() {
        return { filters: [{ use: trustHeader.use, before: 'bearer' }] };
      }
    }

    expect(await startupError(adapter, { configurers: [Sloppy] })).toContain('Sloppy.configure().filters[0].before');
  });
});
