import { applyDecorators, SetMetadata } from '@nestjs/common';
import {
  AnonymousAuthenticationToken,
  DenyAll,
  HandleAuthorizationDenied,
  P,
  PermitAll,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  PreFilter,
  RolesAllowed,
  Secured,
  SecurityContextHolder,
} from '../index.js';
import { as, logs, Wrapped } from '../../../../test/support/secured-calls.js';

/** For each caller, the names of the methods that let them in. */
function admitted(instance, methods, ...callers) {
  return callers.map((caller) =>
    methods
      .split(' ')
      .filter((method) => as(caller, () => instance[method]()) !== 'denied')
      .join(' '),
  );
}

describe('rules', () => {
  it('of each kind decide as in Spring', () => {
    class Service {
      @Secured('ROLE_A', ['ROLE_B']) secured() {}
      @Secured('A') unprefixed() {}
      @RolesAllowed('A', 'C') roles() {}
      @DenyAll() nobody() {}
      @PreAuthorize(({ hasRole }) => hasRole('B')) typed() {}
      @Secured('ROLE_A') @PreAuthorize("hasRole('B')") both() {}
      plain() {}
    }

    expect(
      admitted(new Service(), 'secured unprefixed roles nobody typed both plain', 'ann A', 'ann B', 'ann A B'),
    ).toEqual(['secured roles plain', 'secured typed plain', 'secured roles typed both plain']);
  });

  it("run in Spring's order, however the decorators are stacked", () => {
    const seen = [];
    const note = (name, read) => (_, call) =>
      seen.push(`${name} ${JSON.stringify(read(call))}`) > 0 && call.filterObject !== name;
    const decorators = [
      PreFilter(note('pre', (call) => call.filterObject)),
      PreAuthorize(note('authorize', (call) => call.args)),
      PostFilter(note('post', (call) => call.filterObject)),
      PostAuthorize(note('result', (call) => call.returnObject)),
    ];

    for (const stack of [decorators, decorators.toReversed(), decorators.flatMap((each) => [each, Wrapped()])]) {
      class Service {
        @applyDecorators(...stack)
        echo(items) {
          return items;
        }
      }
      seen.length = 0;

      expect(as('ann', () => new Service().echo(['pre', 'post']))).toEqual([]);
      expect(seen).toEqual(['pre "pre"', 'pre "post"', 'authorize [["post"]]', 'post "post"', 'result []']);
    }
  });

  it("compose into a user's own decorator, and keep the method's name and metadata", () => {
    const OwnerOr = (role) =>
      applyDecorators(
        SetMetadata('before', 1),
        PreAuthorize(`#owner == authentication.name or hasRole('${role}')`),
        SetMetadata('after', 2),
      );
    class Service {
      @OwnerOr('ADMIN')
      rename(owner) {
        return owner;
      }
    }
    const method = Reflect.get(Service.prototype, 'rename');

    expect(['ann', 'bob', 'bob ADMIN'].map((caller) => as(caller, () => new Service().rename('ann')))).toEqual([
      'ann',
      'denied',
      'ann',
    ]);
    expect([
      method.name,
      method.length,
      Reflect.getMetadata('before', method),
      Reflect.getMetadata('after', method),
    ]).toEqual(['rename', 1, 1, 2]);
  });

  it("on a class survive a decorator that replaces the constructor, and may ask the object's own methods", () => {
    const Traced = (type) => new Proxy(type, {});
    @PreAuthorize('this.isOwner(#p0)')
    @Traced
    class Service {
      read(owner) {
        return owner;
      }
      isOwner(owner) {
        return owner === SecurityContextHolder.getContext().authentication.name;
      }
    }

    expect(['ann', 'bob'].map((caller) => as(caller, () => new Service().read('ann')))).toEqual(['ann', 'denied']);
  });

  it('hold for self-calls and detached methods', () => {
    class Service {
      outer() {
        return this.inner();
      }
      @RolesAllowed('A') inner() {}
    }

    expect(admitted(new Service(), 'outer', 'ann', 'ann A')).toEqual(['', 'outer']);
    expect(as('ann', Reflect.get(Service.prototype, 'inner'))).toBe('denied');
  });

  it('deny with no context, even permitAll, and point to runAs', async () => {
    let calls = 0;
    class Service {
      @PreAuthorize('permitAll') @HandleAuthorizationDenied(() => 'masked') before() {
        calls++;
      }
      @PostFilter('true') async after() {
        calls++;
      }
      @PermitAll() open() {
        return 'open';
      }
    }

    expect(() => new Service().before()).toThrow('SecurityContextHolder.runAs()');
    await expect(new Service().after()).rejects.toMatchObject({ code: 'no_security_context' });
    expect([calls, new Service().open()]).toEqual([0, 'open']);
    SecurityContextHolder.runAs(new AnonymousAuthenticationToken(), () => new Service().before());
    expect(calls).toBe(1);
  });

  it('deny when they fail, and log the cause but not the data', () => {
    class Service {
      @PreAuthorize("#user.tenant != 'x'") find(user) {
        return user;
      }
    }

    expect(as('ann', () => new Service().find({ password: 'hunter2' }))).toBe('denied');
    expect(logs).toEqual([
      `[rule_failed] The rule of @PreAuthorize on Service.find denied because it failed: Cannot read "tenant" of an object. Write ['tenant'] if it may be missing.`,
    ]);
  });

  it('refuse to go on what they cannot secure', () => {
    class Service {}

    expect(() => DenyAll()(Service.prototype, 'field')).toThrow('Service.field: @DenyAll cannot secure a property');
    expect(() => DenyAll()(Service.prototype, 'getter', { get() {} })).toThrow('cannot secure');
    expect(() => DenyAll()(Service, 'create', { value() {} })).toThrow('Service.create');
    expect(() => PermitAll({ ignoreInvalidCredential: true })).toThrow('Did you mean "ignoreInvalidCredentials"?');
  });
});

describe('a rule on a class', () => {
  it("is replaced by a method's of the same kind, and lifted by @PermitAll", () => {
    @PreAuthorize("hasRole('A')")
    class Service {
      plain() {}
      @PreAuthorize("hasRole('B')") replaced() {}
      @Secured('ROLE_B') added() {}
      @PermitAll() lifted() {}
      onModuleInit() {}
    }
    @DenyAll()
    class Locked {
      plain() {}
      @RolesAllowed('B') replaced() {}
    }

    expect(admitted(new Service(), 'plain replaced added lifted onModuleInit', 'ann A', 'ann B', 'ann A B')).toEqual([
      'plain lifted onModuleInit',
      'replaced lifted onModuleInit',
      'plain replaced added lifted onModuleInit',
    ]);
    expect(admitted(new Locked(), 'plain replaced', 'ann B')).toEqual(['replaced']);
  });

  it("reaches inherited methods, leaves siblings alone, and yields to a parent's method rule", () => {
    class Base {
      inherited() {}
      @RolesAllowed('B') own() {}
    }
    @RolesAllowed('A')
    class Child extends Base {}
    class Sibling extends Base {}

    expect(admitted(new Child(), 'inherited own', 'ann', 'ann A', 'ann B')).toEqual(['', 'inherited', 'own']);
    expect(admitted(new Sibling(), 'inherited own', 'ann')).toEqual(['inherited']);
  });

  it("is not lifted from inherited methods by a subclass's @PermitAll, nor from super calls", () => {
    @RolesAllowed('A')
    class Base {
      inherited() {}
      overridden() {}
    }
    @PermitAll()
    class Child extends Base {
      added() {}
      overridden() {
        super.overridden();
      }
    }

    expect(admitted(new Child(), 'inherited overridden added', 'ann', 'ann A')).toEqual([
      'added',
      'inherited overridden added',
    ]);
  });
});

describe('#name', () => {
  it('is never something else than the method will see', () => {
    const EVERYTHING = 'all';
    class Service {
      @PreAuthorize("#scope != 'all'") literal(scope = 'all') {
        return scope;
      }
      @PreAuthorize("#scope != 'all'") computed(scope = EVERYTHING) {
        return scope;
      }
      @PreAuthorize("!#path.contains('private')") typed(path: string) {
        return path;
      }
    }
    const service = new Service();

    expect(admitted(service, 'literal computed', 'ann')).toEqual(['']);
    expect(as('ann', () => service.typed(['private/a', '']))).toBe('denied');
    expect(as('ann', () => [service.literal('own'), service.computed('own'), service.typed('a')])).toEqual([
      'own',
      'own',
      'a',
    ]);
  });
  it("is @P's name, the parameter's own, or its position", () => {
    class Service {
      @PreAuthorize("#id == 'x' and #p0 == 'own' and #a1 == 'x'")
      explicit(id, @P('id') other) {
        return [id, other];
      }

      @PreAuthorize('#second == 2 and #rest == {3, 4} and #p0.a == 1')
      @Wrapped()
      tricky({ a } = { a: ')', b: [',', () => {}] } /* first, */, second = `${a},`, ...rest) {
        return [second, rest];
      }

      @PreAuthorize('#tenant == null')
      optional(tenant?) {
        return tenant;
      }
    }
    const service = new Service();

    expect(
      as('ann', () => [service.explicit('own', 'x'), service.tricky({ a: 1 }, 2, 3, 4), service.optional()]),
    ).toEqual([['own', 'x'], [2, [3, 4]], undefined]);
    expect(as('ann', () => service.explicit('x', 'own'))).toBe('denied');
  });
});
