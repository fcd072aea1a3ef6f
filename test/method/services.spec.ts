import { Controller, Get, Injectable, Module, Param, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  DenyAll,
  HandleAuthorizationDenied,
  PermissionEvaluator,
  PermitAll,
  PreAuthorize,
  SecurityContextHolder,
  SecurityModule,
} from 'nest-security';
import { adapters, as, startApp, trustHeader, user } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { startApi } from '../support/messages.js';
import { sharedProvider } from '../support/provider.js';
import { Reports } from './reports.js';

const provider = await sharedProvider();
const runAs = (...args) => SecurityContextHolder.runAs(...args);

@Injectable()
class Acl extends PermissionEvaluator {
  asked = [];
  hasPermission({ name }, target, permission) {
    this.asked.push([name, target, permission]);
    return target.owner === 'odd' ? 'yes' : target.owner === name;
  }
  async hasPermissionById({ name }, id, type, permission) {
    this.asked.push([name, id, type, permission]);
    return id === name;
  }
}

@Injectable()
class Settings {
  mask = '(hidden)';
}

@Injectable()
class Masker {
  constructor(private readonly settings: Settings) {}
  handleDeniedInvocation() {
    return this.settings.mask;
  }
}

class Documents {
  @PreAuthorize('hasPermission(#document, write)')
  save(document) {
    return document;
  }

  @PreAuthorize("hasPermission(#id, 'Document', admin)")
  async remove(id) {
    return id;
  }

  @PreAuthorize(
    async ({ hasPermission, hasRole }, { args }) =>
      (await hasPermission(args[0], 'Document', 'read')) && !hasRole('BANNED'),
  )
  async careful(_id) {}

  @PreAuthorize(
    ({ hasPermission, hasRole }, { args }) => hasPermission(args[0], 'Document', 'read') && !hasRole('BANNED'),
  )
  async careless(_id) {}

  @PreAuthorize('denyAll')
  @HandleAuthorizationDenied(Masker)
  secret() {}
}

describe.each(adapters)('on %s', (adapter) => {
  it.each([Scope.DEFAULT, Scope.REQUEST, Scope.TRANSIENT])(
    "a service of scope %s is secured by the token's claims",
    async (scope) => {
      @Injectable({ scope })
      class Orders {
        @PreAuthorize(
          "principal.getClaim('tenant') == #tenant and hasScope('message:read') and authentication.tokenAttributes['sub'] == principal.subject",
        )
        list(tenant) {
          return tenant;
        }
      }
      @Controller()
      class OrdersController {
        constructor(private readonly orders: Orders) {}
        @Get('orders/:tenant') @PermitAll() list(@Param('tenant') tenant) {
          return this.orders.list(tenant);
        }
      }
      const api = await startApi(
        adapter,
        { issuerUri: provider.issuer },
        { controllers: [OrdersController], providers: [Orders] },
      );
      const token = await provider.token({ claims: { tenant: 'north' } });

      expect((await api.get('/orders/north', { token })).text).toBe('north');
      expect(await api.get('/orders/south', { token })).toMatchObject({
        status: 403,
        challenge: expect.stringContaining('insufficient_scope'),
      });
      expect(await api.get('/orders/north')).toMatchObject({ status: 401, challenge: 'Bearer' });
    },
  );

  it('two applications keep their own hierarchy for one class, in requests and in jobs', async () => {
    @Controller()
    class ReportsController {
      constructor(private readonly reports: Reports) {}
      @Get('report') read() {
        return this.reports.read();
      }
    }
    const parts = { controllers: [ReportsController], providers: [Reports] };
    const ranked = await startApp(
      adapter,
      { filters: [trustHeader], roleHierarchy: ['ROLE_ADMIN > ROLE_USER'] },
      parts,
    );
    const flat = await startApp(adapter, { filters: [trustHeader] }, parts);
    const job = (reports) => () => runAs(user('eve', 'ROLE_ADMIN'), () => reports.read());

    expect([
      await ranked.status('/report', as('eve', 'ROLE_ADMIN')),
      await flat.status('/report', as('eve', 'ROLE_ADMIN')),
    ]).toEqual([200, 403]);
    expect(job(ranked.nest.get(Reports))()).toBe('report');
    expect(job(flat.nest.get(Reports))).toThrow('Access is denied');
    expect(job(new Reports())).toThrow('Several open applications');

    await flat.close();
    expect(job(new Reports())()).toBe('report');
  });
});

describe('in an application with no HTTP', () => {
  async function start(options, providers) {
    @Module({ imports: [SecurityModule.forRoot(options)], providers })
    class JobsModule {}
    const context = await NestFactory.createApplicationContext(JobsModule, { logger: false, abortOnError: false });
    afterTest(() => context.close());
    return context;
  }
  const withAcl = () => start({}, [Documents, Settings, { provide: PermissionEvaluator, useClass: Acl }]);

  it('hasPermission asks the evaluator, and only true grants', async () => {
    const context = await withAcl();
    const [documents, own] = [context.get(Documents), { owner: 'ann' }];

    await runAs(user('ann'), async () => {
      expect([documents.save(own), await documents.remove('ann')]).toEqual([own, 'ann']);
      expect(context.get(PermissionEvaluator).asked).toEqual([
        ['ann', own, 'write'],
        ['ann', 'ann', 'Document', 'administration'],
      ]);
      for (const owner of ['bob', 'odd']) expect(() => documents.save({ owner })).toThrow('Access is denied');
      await expect(documents.remove('bob')).rejects.toThrow('Access is denied');
    });
  });

  it('hasPermission does not ask about a missing id', async () => {
    const context = await withAcl();

    await expect(runAs(user('ann'), () => context.get(Documents).remove(undefined))).rejects.toThrow(
      'Access is denied',
    );
    expect(context.get(PermissionEvaluator).asked).toEqual([]);
  });

  it('a typed rule that forgets to await hasPermission denies', async () => {
    const documents = (await withAcl()).get(Documents);

    await runAs(user('ann'), async () => {
      await documents.careful('ann');
      await expect(documents.careful('bob')).rejects.toThrow('Access is denied');
      await expect(documents.careless('bob')).rejects.toThrow('Access is denied');
    });
  });

  it('a handler of denials is injected', async () => {
    const documents = (await withAcl()).get(Documents);

    expect(runAs(user('ann'), () => documents.secret())).toBe('(hidden)');
  });

  it("a rule is checked before another decorator's cache, and reaches a subclass's new methods and a factory's product", async () => {
    const Cached = (_target, _key, descriptor) => void (descriptor.value = () => 'cached');
    @DenyAll()
    class Base {}
    class Child extends Base {
      added() {}
    }
    class Made {
      @Cached @DenyAll() read() {}
    }
    const context = await start({}, [Child, { provide: 'made', useFactory: () => new Made() }]);

    expect(() => runAs(user('ann'), () => context.get(Child).added())).toThrow('Access is denied');
    expect(() => runAs(user('ann'), () => context.get('made').read())).toThrow('Access is denied');
  });

  it('a copy of a method that was bound before start-up stays secured, and no call is checked twice', async () => {
    let checks = 0;
    const Logged = (_target, _key, descriptor) => {
      const method = descriptor.value;
      descriptor.value = function () {
        return method.call(this);
      };
    };
    class Bound {
      early = this.remove.bind(this);
      @Logged @PreAuthorize(({ hasRole }) => (checks += 1) > 0 && hasRole('ADMIN')) remove() {}
    }
    const bound = (await start({}, [Bound])).get(Bound);

    expect(() => runAs(user('ann'), bound.early)).toThrow('Access is denied');
    runAs(user('eve', 'ROLE_ADMIN'), () => bound.remove());
    expect(checks).toBe(2);
  });

  it('a bean that forgets to await hasPermission denies', async () => {
    class Service {
      @PreAuthorize('@authz.can(#root)') async read() {}
    }
    const authz = { can: (root) => root.hasPermission('bob', 'Document', 'read') && true };
    const context = await start({ expressionBeans: { authz }, permissionEvaluator: Acl }, [Service]);

    await expect(runAs(user('ann'), () => context.get(Service).read())).rejects.toThrow('Access is denied');
  });

  it('a bad rule stops start-up', async () => {
    await expect(start({}, [Documents, Settings])).rejects.toThrow(
      'Documents.save: hasPermission() needs a PermissionEvaluator.',
    );
  });
});

it('a testing module that was never initialised has the hierarchy, and says what else needs init()', async () => {
  const imports = [SecurityModule.forRoot({ roleHierarchy: 'ROLE_ADMIN > ROLE_USER', permissionEvaluator: Acl })];
  const module = await Test.createTestingModule({ imports, providers: [Reports, Documents, Settings] }).compile();
  afterTest(() => module.close());
  const save = () => runAs(user('ann'), () => module.get(Documents).save({ owner: 'ann' }));

  expect(runAs(user('eve', 'ROLE_ADMIN'), () => module.get(Reports).read())).toBe('report');
  expect(save).toThrow('call init()');
  await module.init();
  expect(save()).toEqual({ owner: 'ann' });
});
