import { Catch, Controller, Get, HttpException, Injectable, UnauthorizedException, UseFilters } from '@nestjs/common';
import {
  AccessDeniedException,
  AccessDeniedHandler,
  AuthenticationEntryPoint,
  AuthenticationServiceException,
  PermitAll,
  PreAuthorize,
} from 'nest-security';
import { adapters, AlwaysOkFilter, as, startApp, trustHeader } from '../support/app.js';
import { sharedProvider } from '../support/provider.js';

const provider = await sharedProvider();
const token = await provider.token();
const resourceServer = { jwt: { issuerUri: provider.issuer, audiences: ['messages'] } };

@Injectable()
class Vault {
  @PreAuthorize("hasRole('ADMIN')")
  async open() {
    return 'gold';
  }
}

@Controller()
class VaultController {
  constructor(private readonly vault: Vault) {}

  @Get('guarded')
  @PreAuthorize("hasRole('ADMIN')")
  guarded() {}

  @Get('deep')
  @PermitAll()
  deep() {
    return this.vault.open();
  }

  @Get('thrown')
  @PermitAll()
  thrown() {
    throw new AccessDeniedException();
  }

  @Get('caught')
  @PermitAll()
  caught() {
    return this.vault.open().catch(() => 'no gold');
  }

  @Get('outage')
  @PermitAll()
  outage() {
    throw new AuthenticationServiceException('ldap://10.0.0.9 is down');
  }
}

@Controller()
@UseFilters(AlwaysOkFilter)
class CatchingController extends VaultController {}

const DENYING = ['/guarded', '/deep', '/thrown'];

describe.each(adapters)('on %s', (adapter) => {
  const start = (security, parts) =>
    startApp(
      adapter,
      { resourceServer, filters: [trustHeader], ...security },
      { controllers: [VaultController], providers: [Vault], ...parts },
    );

  it.each([
    ['no filter', {}],
    ['a global catch-all', { setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) }],
    ["a controller's catch-all", { controllers: [CatchingController] }],
  ])('answers a denial alike wherever it arises, under %s', async (_, parts) => {
    const app = await start({}, parts);

    for (const url of DENYING) {
      expect(await app.get(url)).toMatchObject({ status: 401, challenge: 'Bearer' });
      expect(await app.get(url, { token })).toMatchObject({
        status: 403,
        challenge: expect.stringContaining('insufficient_scope'),
      });
      expect(await app.get(url, as('bob'))).toMatchObject({ status: 403, challenge: 'Bearer' });
    }
    expect(await app.get('/caught')).toMatchObject({ status: 200, text: 'no gold', challenge: undefined });
    expect((await app.get('/deep', as('eve', 'ROLE_ADMIN'))).text).toBe('gold');
  });

  it("keeps the operator's text from a filter that sends the whole exception", async () => {
    @Catch()
    class TellAll {
      catch(exception, host) {
        host
          .switchToHttp()
          .getResponse()
          .send(JSON.stringify([exception, exception.message]));
      }
    }
    const app = await start({}, { setup: (nest) => nest.useGlobalFilters(new TellAll()) });

    const [outage, mismatch] = [
      await app.get('/outage'),
      await app.get('/guarded', { token: await provider.token({ audience: 'billing' }) }),
    ];

    expect([outage.status, mismatch.status]).toEqual([503, 401]);
    expect(outage.text + mismatch.text).not.toMatch(/10\.0\.0\.9|billing/);
    expect(app.log()).toMatch(/10\.0\.0\.9[^]*billing/);
  });

  it("adds the chain's challenge to a guard's own 401", async () => {
    const app = await start({
      filters: [{ use: { canActivate: () => Promise.reject(new UnauthorizedException()) }, at: 'httpBasic' }],
    });

    expect(await app.get('/guarded')).toMatchObject({ status: 401, challenge: 'Bearer' });
  });

  describe('a replaced entry point', () => {
    const withEntryPoint = (commence, parts) =>
      start({ exceptionHandling: { authenticationEntryPoint: { commence } } }, parts);

    it('can redirect, also under a catch-all, and leave other callers to the mechanisms', async () => {
      const commence = async ({ request }) =>
        request.headers.accept === 'text/html'
          ? { status: 302, headers: { location: `${request.baseUrl}/login` } }
          : undefined;
      const app = await withEntryPoint(commence, { setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) });

      for (const url of [...DENYING, '/unrouted']) {
        expect(await app.get(url, { headers: { accept: 'text/html' } })).toMatchObject({
          status: 302,
          headers: { location: `http://127.0.0.1:${app.port}/login` },
        });
        expect(await app.get(url)).toMatchObject({ status: 401, challenge: 'Bearer' });
      }
    });

    it.each([
      [
        'returns a body',
        (_, { code }) => ({ status: 418, body: code }),
        { status: 418, text: 'authentication_required' },
      ],
      ['responds', (exchange) => exchange.respond({ status: 419 }), { status: 419, text: '' }],
      ['returns a status', () => ({ status: 404 }), { status: 404, body: { statusCode: 404, message: 'Not Found' } }],
      [
        'throws an HttpException',
        () => Promise.reject(new HttpException('Pay', 402)),
        { status: 402, body: { message: 'Pay' } },
      ],
      ['breaks', () => JSON.parse('{'), { status: 500, body: { code: 'refusal_failed' } }],
      ['returns a broken header', () => ({ status: 302, headers: { location: '/\r\nx: y' } }), { status: 500 }],
    ])('that %s decides the answer', async (_, commence, expected) => {
      const app = await withEntryPoint(commence);

      for (const url of [...DENYING, '/unrouted']) expect(await app.get(url)).toMatchObject(expected);
    });
  });

  it('uses the entry point and the handler that a module provides, unless an option names another', async () => {
    class Hide extends AccessDeniedHandler {
      handle() {
        return { status: 404 };
      }
    }
    const providers = [
      Vault,
      {
        provide: AuthenticationEntryPoint,
        useValue: { commence: () => ({ status: 401, headers: { 'www-authenticate': 'Custom' } }) },
      },
      { provide: AccessDeniedHandler, useValue: { handle: () => ({ status: 451 }) } },
    ];
    const provided = await start({}, { providers });
    const named = await start({ exceptionHandling: { accessDeniedHandler: Hide } }, { providers });

    expect((await provided.get('/guarded')).challenge).toBe('Custom');
    expect([await provided.status('/deep', as('bob')), await named.status('/deep', as('bob'))]).toEqual([451, 404]);
  });
});
