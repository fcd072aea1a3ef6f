import { AuthenticationServiceException, InMemorySecurityStore } from 'nest-security';
import { basic, HASH, json, outcomeOf, PASSWORD, startWithAccounts } from '../support/accounts.js';
import { adapters, AlwaysOkFilter } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';

const [BAD, TOO_MANY] = ['401 bad_credentials', '429 too_many_attempts'];

describe.each(adapters)('on %s', (adapter) => {
  async function start(loginThrottle, security, parts) {
    const app = await startWithAccounts(
      adapter,
      { httpBasic: true, trustedProxies: ['127.0.0.1'], loginThrottle, ...security },
      parts,
    );
    const attempt = (name, password, address = '192.0.2.1') =>
      app.who(basic(name, password, { 'x-forwarded-for': address }));
    return {
      ...app,
      wrong: (name, address) => attempt(name, 'wrong', address),
      right: (name, address) => attempt(name, PASSWORD, address),
    };
  }

  it('answers 429 after five failures, even to the right password, until the time is up', async () => {
    const advance = takeClock();
    const app = await start(true, {}, { setup: (nest) => nest.useGlobalFilters(new AlwaysOkFilter()) });
    for (let count = 0; count < 5; count++) expect(await app.status('/me', basic('alice', 'wrong'))).toBe(401);

    advance(100);
    const { status, headers } = await app.get('/me', basic('alice'));
    advance(799);
    const last = await app.status('/me', basic('alice', 'wrong'));
    advance(1);

    expect([status, headers['retry-after'], last, await app.status('/me', basic('alice'))]).toEqual([
      429,
      '800',
      429,
      200,
    ]);
  });

  it('counts an unknown user alike, every spelling as one, and across instances and mechanisms', async () => {
    const store = new InMemorySecurityStore();
    const [one, other] = [await start({ maxFailures: 3 }, { store }), await start({ maxFailures: 3 }, { store })];
    const request = json({ username: ' NOBÖDY', password: 'wrong' }, { headers: { 'x-forwarded-for': '192.0.2.1' } });

    const outcomes = [
      await one.wrong('nobody'),
      await other.wrong('Nobody'),
      outcomeOf(await one.post('/tokens/by-password', request)),
    ];

    expect([...outcomes, await other.wrong('nobody')]).toEqual([BAD, BAD, BAD, TOO_MANY]);
  });

  it('leaves other accounts and addresses alone, but takes an IPv6 /64 for one', async () => {
    const app = await start({ maxFailures: 1 });
    await app.wrong('alice', '2001:db8::1');

    const outcomes = [
      await app.right('alice', '2001:db8:0:0:5::2'),
      await app.right('alice', '2001:db8:0:1::1'),
      await app.right('bob', '2001:db8::1'),
    ];

    expect(outcomes).toEqual([TOO_MANY, 'alice', 'bob']);
  });

  it('stops guesses from many addresses, and still lets the user in from their own', async () => {
    const app = await start({ maxFailuresPerAccount: 2 });
    await app.right('alice', '198.51.100.7');

    const guesses = [
      await app.wrong('alice', '192.0.2.1'),
      await app.wrong('alice', '192.0.2.2'),
      await app.right('alice', '192.0.2.3'),
    ];

    expect([...guesses, await app.right('alice', '198.51.100.7')]).toEqual([BAD, BAD, TOO_MANY, 'alice']);
  });

  it('stops one address that tries many accounts, but not a user who is known there', async () => {
    const app = await start({ maxFailuresPerAddress: 2 });
    await app.right('alice');

    expect([await app.wrong('a'), await app.wrong('b'), await app.right('bob'), await app.right('alice')]).toEqual([
      BAD,
      BAD,
      TOO_MANY,
      'alice',
    ]);
  });

  it('counts at a known address too, from the last success on', async () => {
    const app = await start({ maxFailures: 2 });

    const outcomes = [];
    for (const step of ['right', 'wrong', 'right', 'wrong', 'wrong', 'right']) outcomes.push(await app[step]('alice'));

    expect(outcomes).toEqual(['alice', BAD, 'alice', BAD, BAD, TOO_MANY]);
  });

  it("lets nobody guess without end between a neighbour's logins", async () => {
    const app = await start({ maxFailures: 2, maxFailuresPerAccount: 3 });
    const outcomes = [];

    for (let round = 0; round < 4; round++) outcomes.push(await app.right('alice'), await app.wrong('alice'));

    expect(outcomes).toEqual(['alice', BAD, 'alice', BAD, 'alice', BAD, TOO_MANY, TOO_MANY]);
  });

  it.each([
    ['127.0.0.1', false],
    ['10.0.0.1', true],
  ])('trusting %s, tells the operator of a proxy that makes all callers one: %s', async (proxy, tells) => {
    const app = await start(true, { trustedProxies: [proxy] });

    await app.wrong('alice');

    expect(app.log().includes('list it in trustedProxies')).toBe(tells);
  });

  it("lets no account with a like name clear another's count", async () => {
    const app = await start({ maxFailures: 2 });
    app.change('ALICE', { password: HASH });

    const outcomes = [
      await app.right('ALICE'),
      await app.wrong('alice'),
      await app.right('ALICE'),
      await app.wrong('alice'),
      await app.right('alice'),
    ];

    expect(outcomes).toEqual(['ALICE', BAD, 'ALICE', BAD, TOO_MANY]);
  });

  const pause = () => new Promise((resolve) => setTimeout(resolve, 3));
  class SlowStore extends InMemorySecurityStore {
    get = async (...args) => (await pause(), super.get(...args).finally(pause));
  }

  it.each([
    ['maxFailures', () => ['alice']],
    ['maxFailuresPerAddress', (index) => [`user-${index}`]],
    ['maxFailuresPerAccount', (index) => ['alice', `192.0.2.${index}`]],
  ])('holds a burst to %s: in checks on each instance, and in answers on all', async (limit, guess) => {
    let checks = 0;
    const passwordEncoder = { encode: () => HASH, matches: async () => (checks++, await pause(), false) };
    const security = { store: new SlowStore(), passwordEncoder };
    const apps = [await start({ [limit]: 3 }, security), await start({ [limit]: 3 }, security)];

    const outcomes = await Promise.all(
      Array.from({ length: 30 }, (_, index) => apps[index % 2].wrong(...guess(index))),
    );

    expect(outcomes.toSorted((one, other) => one.localeCompare(other))).toEqual([
      ...Array(3).fill(BAD),
      ...Array(27).fill(TOO_MANY),
    ]);
    expect(checks).toBeLessThanOrEqual(6);
  });

  it('hinders no user who sends many requests at once', async () => {
    const app = await start({ maxFailures: 2 }, { store: new SlowStore() });

    expect(new Set(await Promise.all(Array.from({ length: 20 }, () => app.right('bob'))))).toEqual(new Set(['bob']));
  });

  it('withholds a success that comes after the limit was reached elsewhere', async () => {
    const store = new InMemorySecurityStore();
    let release;
    const held = { encode: () => HASH, matches: () => new Promise((resolve) => (release = resolve)) };
    const [slow, other] = [
      await start({ maxFailures: 1 }, { store, passwordEncoder: held }),
      await start({ maxFailures: 1 }, { store }),
    ];

    const lucky = slow.right('alice');
    await eventually(() => release);
    await other.wrong('alice');
    release(true);

    expect(await lucky).toBe(TOO_MANY);
  });

  it("counts no outage and no closed account, but does count a refusal that another provider's outage hides", async () => {
    const down = { supports: () => true, authenticate: () => Promise.reject(new AuthenticationServiceException()) };
    const failing = await start(
      { maxFailures: 1 },
      {},
      { service: { loadUserByUsername: () => Promise.reject(new Error('down')) } },
    );
    const mixed = await start({ maxFailures: 1 }, { authenticationProviders: [down] });
    mixed.change('bob', { enabled: false });
    const twice = async (attempt) => [await attempt(), await attempt()].map((outcome) => outcome.slice(0, 3));

    expect(await twice(() => failing.wrong('alice'))).toEqual(['503', '503']);
    expect(await twice(() => mixed.right('bob'))).toEqual(['401', '401']);
    expect(await twice(() => mixed.wrong('alice'))).toEqual(['503', '429']);
  });

  it('with its counters full, tells a stranger nothing, and lets a known user in', async () => {
    const app = await start(true, { limits: { loginCounters: 3 } });
    await app.right('alice');

    expect([await app.wrong('bob'), await app.right('bob'), await app.right('alice')]).toEqual([
      '503 store_full',
      '503 store_full',
      'alice',
    ]);
  });
});
