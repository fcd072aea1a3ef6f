import { AuthenticationServiceException, InMemorySecurityStore } from 'nest-security';
import { basic, HASH, json, outcomeOf, PASSWORD, passwordEncoder, startWithAccounts } from '../support/accounts.js';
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

  it('gives guesses that are sent all at once no more answers, and hinders no user who does that', async () => {
    const held = [];
    const hold = () => new Promise((resolve) => held.push(resolve));
    const slow = { encode: () => HASH, matches: async (...both) => (await hold(), passwordEncoder.matches(...both)) };
    const app = await start({ maxFailures: 3 }, { passwordEncoder: slow });
    async function allAtOnce(attempts) {
      await eventually(() => held.length === attempts.length);
      for (const release of held.splice(0)) release();
      return Promise.all(attempts);
    }
    const lucky = app.right('alice');
    await eventually(() => held.length === 1);
    const [releaseLucky] = held.splice(0);

    const guesses = await allAtOnce(Array.from({ length: 20 }, () => app.wrong('alice')));
    releaseLucky();

    expect([guesses.filter((each) => each === BAD).length, await lucky]).toEqual([3, TOO_MANY]);
    expect(new Set(await allAtOnce(Array.from({ length: 20 }, () => app.right('bob'))))).toEqual(new Set(['bob']));
    expect([await app.wrong('alice'), held]).toEqual([TOO_MANY, []]);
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
