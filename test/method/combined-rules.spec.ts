import { Controller, Get, Scope } from '@nestjs/common';
import { PermitAll, PreAuthorize, RolesAllowed } from 'nest-security';
import { adapters, as, startApp, trustHeader } from '../support/app.js';
import { Authz, NotesController } from './notes-controller.js';

describe.each(adapters)('on %s', (adapter) => {
  const security = { filters: [trustHeader], expressionBeans: { authz: Authz } };
  const start = (parts, options) =>
    startApp(adapter, { ...security, ...options }, { controllers: [NotesController], ...parts });
  const [ann, bob] = [as('ann'), as('bob')];

  describe("a class's rules", () => {
    class Helpers {
      inheritedHelper() {}
    }

    class CrudController extends Helpers {
      @Get('inherited') inherited() {}
    }

    @RolesAllowed('ADMIN')
    @Controller({ path: 'closed', scope: Scope.REQUEST })
    class ClosedController extends CrudController {
      @Get('plain') plain() {}
      @Get('own') @RolesAllowed('USER') own() {}
      @Get('lifted') @PermitAll() lifted() {
        return this.helper() ?? this.inheritedHelper();
      }
      helper() {}
    }

    @Controller('open')
    @PermitAll()
    class OpenController extends CrudController {
      @Get('plain') plain() {}
      @Get('own') @PreAuthorize("!hasRole('BANNED')") own() {}
    }

    it('cover its handlers, inherited ones too, unless a handler has its own', async () => {
      const app = await start({ controllers: [ClosedController, OpenController] });
      const statuses = (url) =>
        Promise.all(
          [undefined, as('bob', 'ROLE_USER'), as('eve', 'ROLE_ADMIN')].map((caller) => app.status(url, caller)),
        );

      expect(await statuses('/closed/plain')).toEqual([401, 403, 200]);
      expect(await statuses('/closed/inherited')).toEqual([401, 403, 200]);
      expect(await statuses('/closed/own')).toEqual([401, 200, 403]);
      expect(await statuses('/closed/lifted')).toEqual([200, 200, 200]);
      expect(await statuses('/open/plain')).toEqual([200, 200, 200]);
      expect(await statuses('/open/inherited')).toEqual([200, 200, 200]);
      expect(await statuses('/open/own')).toEqual([401, 200, 200]);
    });
  });

  describe('a URL rule', () => {
    it('has path variables, the request, beans and the hierarchy', async () => {
      const authorizeHttpRequests = [
        {
          path: '/users/{name}',
          access: "@authz.allows(#name) and request.method == 'GET' and request.getHeader('X-User') != null",
        },
        { path: '/notes', access: "hasRole('USER')" },
      ];
      const app = await start(
        {},
        { authorizeHttpRequests, roleHierarchy: 'ROLE_ADMIN > ROLE_STAFF\nROLE_STAFF > ROLE_USER' },
      );

      expect([await app.status('/users/ann', ann), await app.status('/users/bob', bob)]).toEqual([200, 403]);
      expect([await app.status('/notes', as('eve', 'ROLE_ADMIN')), await app.status('/notes', bob)]).toEqual([
        200, 403,
      ]);
    });

    it('has hasIpAddress, which believes trusted proxies only', async () => {
      const authorizeHttpRequests = [
        { path: '/notes', access: "hasIpAddress('192.0.2.0/24') or hasIpAddress('2001:db8::/32')" },
        { path: '/masked', access: "!hasIpAddress('192.0.2.1')" },
      ];
      const [trusting, wary] = [
        await start({}, { authorizeHttpRequests, trustedProxies: ['127.0.0.1'] }),
        await start({}, { authorizeHttpRequests }),
      ];
      const from = (address) => ({ headers: { ...ann.headers, 'x-forwarded-for': address } });

      for (const address of ['192.0.2.9', '::ffff:192.0.2.9', '2001:db8::1'])
        expect(await trusting.status('/notes', from(address))).toBe(200);
      expect([
        await trusting.status('/notes', from('192.0.3.9')),
        await wary.status('/notes', from('192.0.2.9')),
      ]).toEqual([403, 403]);
      expect([
        await trusting.status('/masked', from('192.0.2.2')),
        await trusting.status('/masked', from('unknown')),
      ]).toEqual([200, 403]);
    });
  });
});
