import { DenyAll, HandleAuthorizationDenied, PermitAll, RolesAllowed } from 'nest-security';
import { startApp, startupError } from '../support/app.js';

const start = (...providers) => startApp('express', {}, { providers });
const faultsOf = (...providers) => startupError('express', {}, { providers });

describe('an override', () => {
  it('need not repeat what restricts nobody', async () => {
    class Base {
      @PermitAll() open() {}
      @HandleAuthorizationDenied(() => null) masked() {}
      @DenyAll() closed() {}
    }
    class Stricter extends Base {
      @RolesAllowed('A') open() {}
      masked() {}
    }
    class Laxer extends Base {
      closed() {}
    }

    await start(Stricter);
    expect(await faultsOf(Laxer)).toContain('Laxer.closed: It overrides Base.closed');
  });

  it('may be a field, if no rule is on the method', async () => {
    class Base {
      plain() {}
      @DenyAll() closed() {}
    }
    class OverPlain extends Base {
      plain = () => {};
    }
    class OverClosed extends Base {
      closed = () => {};
    }

    await start(OverPlain);
    expect(await faultsOf(OverClosed)).toContain('OverClosed.closed: It is a function in a field');
  });
});

describe("under a class's rule, a function in a field", () => {
  it('stops start-up under a quoted name', async () => {
    @DenyAll()
    class Service {
      'remove-all' = () => {};
    }

    expect(await faultsOf(Service)).toContain('Service.remove-all: It is a function in a field');
  });

  it('stops start-up under a computed name', async () => {
    const [REMOVE, CLEAR, COUNT] = [Symbol('remove'), 'clear', 'count'];
    @DenyAll()
    class Service {
      [REMOVE] = () => {};
      [COUNT] = 0;
      constructor() {
        this[CLEAR] = () => {};
      }
    }

    expect((await faultsOf(Service)).match(/\S+(?=: It is a function in a field)/g)).toEqual([
      'Service.[REMOVE]',
      'Service.[CLEAR]',
    ]);
  });

  it('is allowed if it is #private or static', async () => {
    @DenyAll()
    class Service {
      static create = () => new Service();
      readonly #remove = () => {};
      remove() {
        this.#remove();
      }
      *[Symbol.iterator]() {}
    }

    expect((await start(Service)).nest.get(Service)).toBeInstanceOf(Service);
  });
});
