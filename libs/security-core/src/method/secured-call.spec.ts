import { Logger } from '@nestjs/common';
import { Subject } from 'rxjs';
import {
  AccessDeniedException,
  Authentication,
  DenyAll,
  HandleAuthorizationDenied,
  P,
  PermitAll,
  PostAuthorize,
  PreAuthorize,
  SecurityContextHolder,
} from '../index.js';

Logger.overrideLogger(false);

const asAnn = (work) => SecurityContextHolder.runAs(new Authentication({ name: 'ann', authenticated: true }), work);

describe('an inherited method', () => {
  class Base {
    read(owner) {
      return owner;
    }
  }

  it("keeps its parameters' names under a subclass's rule", () => {
    @PreAuthorize('#owner == authentication.name')
    class Child extends Base {}

    expect(asAnn(() => new Child().read('ann'))).toBe('ann');
    expect(() => asAnn(() => new Child().read('bob'))).toThrow(AccessDeniedException);
  });

  it('meets the rule of each subclass once', () => {
    const asked = [];
    const noting = (name) => () => asked.push(name) > 0;
    @PreAuthorize(noting('child'))
    class Child extends Base {}
    @PreAuthorize(noting('grandchild'))
    class Grandchild extends Child {}

    asAnn(() => new Grandchild().read('ann'));

    expect(asked).toEqual(['grandchild', 'child']);
  });

  it('that has no rule of its own needs no caller, once an override has opened it', () => {
    @DenyAll()
    class Closed extends Base {}
    class Opened extends Closed {
      @PermitAll() read(owner) {
        return super.read(owner);
      }
    }

    expect(new Opened().read('ann')).toBe('ann');
    expect(() => new Closed().read('ann')).toThrow('no security context');
  });
});

describe('an argument', () => {
  it("is found by the instance method's parameters, whatever else the class holds", () => {
    class Service {
      static instances;
      static {
        this.instances = 0;
      }
      constructor() {
        const count = Service.instances + 1;
        Object.assign(Service, { instances: count });
      }
      @PreAuthorize('#from == authentication.name') move(from, to) {
        return [from, to];
      }
      static move(to, from) {
        return [from, to];
      }
    }

    expect(asAnn(() => new Service().move('ann', 'bob'))).toEqual(['ann', 'bob']);
    expect(() => asAnn(() => new Service().move('bob', 'ann'))).toThrow(AccessDeniedException);
  });

  it('that is missing is its literal default', () => {
    class Service {
      @PreAuthorize("#scope == 'own'") list(scope = 'own') {
        return scope;
      }
    }

    expect(asAnn(() => new Service().list())).toBe('own');
    expect(() => asAnn(() => new Service().list('all'))).toThrow(AccessDeniedException);
  });

  it('of a constructor cannot be named', () => {
    class Service {}

    expect(() => P('id')(Service, undefined, 0)).toThrow('Service.constructor: @P names the parameters of methods');
  });
});

describe('the answer', () => {
  it('is the very object that the method gave, if no rule looks at it', () => {
    class Service {
      @PreAuthorize('permitAll') echo(value) {
        return value;
      }
    }
    const subject = new Subject();

    expect(asAnn(() => new Service().echo(subject))).toBe(subject);
  });

  it("of an async method waits for its class's rule, with no word from the compiler on its type", async () => {
    @PreAuthorize(async ({ authentication }, { args }) => args[0] === authentication.name)
    class Service {
      async read(owner) {
        return owner;
      }
    }

    expect(await asAnn(() => new Service().read('ann'))).toBe('ann');
    await expect(asAnn(() => new Service().read('bob'))).rejects.toThrow(AccessDeniedException);
  });

  it('of an async method waits for a mask', async () => {
    class Service {
      @PreAuthorize('denyAll') @HandleAuthorizationDenied(async () => '***') async read() {}
    }

    expect(await asAnn(() => new Service().read())).toBe('***');
  });

  it("is the body's own denial, where nothing masks it", () => {
    class Service {
      @DenyAll() inner() {}
      @PostAuthorize('permitAll') outer() {
        return this.inner();
      }
    }

    expect(() => asAnn(() => new Service().outer())).toThrow(AccessDeniedException);
  });
});
