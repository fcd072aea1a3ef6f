import { firstValueFrom, Observable, of, Subject, throwError, toArray } from 'rxjs';
import {
  AccessDeniedException,
  HandleAuthorizationDenied,
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  PreFilter,
  RolesAllowed,
  Secured,
} from '../index.js';
import { as, logs, Wrapped } from '../../../../test/support/secured-calls.js';

const OWN = 'filterObject.owner == authentication.name';
const [anns, bobs] = [{ owner: 'ann' }, { owner: 'bob' }];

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
