import { jest } from '@jest/globals';
import { applyDecorators, Logger, SetMetadata } from '@nestjs/common';
import { firstValueFrom, Observable, of, Subject, throwError, toArray } from 'rxjs';
import {
  AccessDeniedException,
  AnonymousAuthenticationToken,
  Authentication,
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

const logs = [];
Logger.overrideLogger({ log() {}, warn() {}, error: (line) => logs.push(line) });
// A minute passes between tests, so that none is short of the log's budget.
let time = 0;
jest.spyOn(Date, 'now').mockImplementation(() => time);
beforeEach(() => {
  logs.length = 0;
  time += 60_000;
});

/** The result for this caller, or `'denied'`. */
function as(caller, work) {
  const [name, ...roles] = caller.split(' ');
  const authentication = new Authentication({
    name,
    authorities: roles.map((role) => `ROLE_${role}`),
    authenticated: true,
  });
  const denied = (error) => {
    if (error instanceof AccessDeniedException) return 'denied';
    throw error;
  };
  try {
    const result = SecurityContextHolder.runAs(authentication, work);
    return result instanceof Promise ? result.catch(denied) : result;
  } catch (error) {
    return denied(error);
  }
}

/** For each caller, the names of the methods that let them in. */
function admitted(instance, methods, ...callers) {
  return callers.map((caller) =>
    methods
      .split(' ')
      .filter((method) => as(caller, () => instance[method]()) !== 'denied')
      .join(' '),
  );
}

/** Like a transaction or a cache decorator: it hides the method in a plain function. */
const Wrapped = (answer) => (_target, _key, descriptor) => {
  const method = descriptor.value;
  descriptor.value = function (...args) {
    return answer ?? method.apply(this, args);
  };
};

const OWN = 'filterObject.owner == authentication.name';
const [anns, bobs] = [{ owner: 'ann' }, { owner: 'bob' }];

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

describe('filters', () => {
  class Service {
    @PreFilter(OWN) save(items) {
      return items;
    }
    @PreFilter(OWN, { filterTarget: 'items' }) saveIn(folder, ...items) {
      return [folder, items];
    }
    @PostFilter(OWN) load(items) {
      return items;
    }
    @PostFilter("filterObject.key != 'hidden' and filterObject.value.owner == authentication.name") index(map) {
      return map;
    }
  }
  const service = new Service();

  it.each(['save', 'load'])("%s copies arrays and Sets, and never changes the caller's own", (method) => {
    const [array, set] = [[anns, bobs], new Set([anns, bobs])];

    expect(as('ann', () => [service[method](array), service[method](set)])).toEqual([[anns], new Set([anns])]);
    expect([array.length, set.size]).toEqual([2, 2]);
  });

  it('give a rule the entries of a Map, and can aim at one of several parameters', () => {
    const map = new Map([
      ['a', anns],
      ['b', bobs],
      ['hidden', anns],
    ]);

    expect(as('ann', () => service.index(map))).toEqual(new Map([['a', anns]]));
    expect(map.size).toBe(3);
    expect(as('bob', () => service.saveIn('inbox', anns, bobs))).toEqual(['inbox', [bobs]]);
  });

  it.each([[undefined], [{ items: [bobs] }], ['text'], [[anns, {}]]])('deny %j, which they cannot filter', (value) => {
    expect([as('ann', () => service.save(value)), as('ann', () => service.load(value))]).toEqual(['denied', 'denied']);
  });
});

describe('a method keeps its way of answering', () => {
  const later = (answer) => async () => answer;
  class Service {
    @PostAuthorize('returnObject.owner == authentication.name') sync(value) {
      return value;
    }
    @RolesAllowed('A') @PostAuthorize('returnObject.owner == authentication.name') async promised(value) {
      return value;
    }
    @PreAuthorize(later(false)) @Wrapped() async hidden() {}
    @PreAuthorize(later(true)) impatient() {}
    @PostFilter(async ({ authentication }, { filterObject }) => filterObject.owner === authentication.name) thenable(
      value,
    ) {
      return Promise.resolve(value);
    }
    @RolesAllowed('A') async *generate() {
      yield 1;
    }
    @RolesAllowed('A') @PostFilter(OWN) stream(source): Observable<unknown> {
      return source;
    }
    @PostAuthorize('returnObject.owner == authentication.name') watch(source) {
      return source;
    }
    @PreAuthorize(later(true)) waiting(): Observable<number> {
      return of(1, 2);
    }
  }
  const service = new Service();
  const collect = (stream) => firstValueFrom(stream.pipe(toArray()));

  it('sync stays sync, and denies a rule that would need waiting for', () => {
    expect([as('ann', () => service.sync(anns)), as('ann', () => service.sync(bobs))]).toEqual([anns, 'denied']);
    expect(as('ann', () => service.impatient())).toBe('denied');
    expect(logs).toEqual([expect.stringContaining('Make the method async.')]);
  });

  it('async rejects and never throws, also behind another decorator', async () => {
    const denials = [
      as('ann', () => service.promised(anns)),
      as('ann A', () => service.promised(bobs)),
      as('ann', () => service.hidden()),
    ];

    for (const denial of denials) await expect(denial).resolves.toBe('denied');
    expect(await as('ann A', () => service.promised(anns))).toBe(anns);
    expect(await as('ann', () => service.thenable([anns, bobs]))).toEqual([anns]);
    expect((await as('ann A', () => service.generate()).next()).value).toBe(1);
    expect(logs).toEqual([]);
  });

  it('an Observable gets a denial as its error, and waits for a rule', async () => {
    await expect(collect(as('ann', () => service.stream(of())))).rejects.toBeInstanceOf(AccessDeniedException);
    await expect(collect(as('ann', () => service.watch(of(anns, bobs))))).rejects.toBeInstanceOf(AccessDeniedException);
    expect(await collect(as('ann', () => service.waiting()))).toEqual([1, 2]);
  });

  it('a denial waits for a late subscriber, and is no unhandled rejection', async () => {
    class Late {
      @PreAuthorize(later(false)) watch(): Observable<number> {
        return of(1);
      }
    }
    const stream = as('ann', () => new Late().watch());
    await new Promise((resolve) => setTimeout(resolve, 5));

    await expect(collect(stream)).rejects.toBeInstanceOf(AccessDeniedException);
  });

  it("an Observable's values are filtered for whoever made the call, not whoever emits them", async () => {
    const source = new Subject();
    const seen = collect(as('ann A', () => service.stream(source)));

    as('bob', () => [anns, bobs, [anns, bobs]].forEach((value) => source.next(value)));
    source.complete();

    expect(await seen).toEqual([anns, [anns]]);
  });
});

describe('@HandleAuthorizationDenied', () => {
  class Mask {
    handleDeniedInvocation({ args }) {
      return `no ${args[0]}`;
    }
    handleDeniedInvocationResult({ returnObject }) {
      return `${returnObject[0]}***`;
    }
  }

  @HandleAuthorizationDenied(Mask)
  class People {
    @PreAuthorize("hasRole('HR')") salary(name) {
      return `salary of ${name}`;
    }
    @PostAuthorize("hasRole('HR')") async email(name) {
      return `${name}@example.com`;
    }
    @PostAuthorize("hasRole('HR')") @HandleAuthorizationDenied(() => null) phone() {
      return '555';
    }
    @Secured('ROLE_HR') file() {}
    @PreAuthorize('permitAll') summary(_name) {
      return this.file();
    }
    @PreAuthorize('permitAll') broken() {
      throw new RangeError('bug');
    }
    @PostAuthorize("returnObject != 'secret'") watch(_name, source): Observable<string> {
      return source;
    }
    @PreAuthorize('denyAll') @HandleAuthorizationDenied(async () => 'late') impatient() {}
    @PreAuthorize('denyAll') @HandleAuthorizationDenied((_, exception) => Promise.reject(exception)) async strict() {}
  }
  const people = new People();

  it('masks denials before and after the call, and leaves granted calls alone', async () => {
    expect(as('ann', () => [people.salary('bob'), people.phone()])).toEqual(['no bob', null]);
    expect(await as('ann', () => people.email('bob'))).toBe('b***');
    expect([as('ann HR', () => people.salary('bob')), await as('ann HR', () => people.email('bob'))]).toEqual([
      'salary of bob',
      'bob@example.com',
    ]);
  });

  it("masks a denial inside the body, but not @Secured's own or any other error", () => {
    expect([as('ann', () => people.summary('bob')), as('ann', () => people.file())]).toEqual(['no bob', 'denied']);
    expect(() => as('ann', () => people.broken())).toThrow(RangeError);
  });

  it('masks within an Observable', async () => {
    const watch = (source) => firstValueFrom(as('ann', () => people.watch('bob', source)).pipe(toArray()));

    expect(await watch(of('open', 'secret'))).toEqual(['open', 's***']);
    expect(await watch(throwError(() => new AccessDeniedException()))).toEqual(['no bob']);
  });

  it('keeps the denial if the handler throws it, or is too slow for a sync method', async () => {
    expect([await as('ann', () => people.strict()), as('ann', () => people.impatient())]).toEqual(['denied', 'denied']);
  });
});
