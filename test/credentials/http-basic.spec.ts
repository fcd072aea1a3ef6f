import { inspect } from 'node:util';
import {
  InMemorySecurityStore,
  InMemoryUserDetailsService,
  PasswordEncoder,
  SecurityEvent,
  SecurityEvents,
  UserDetailsService,
  UsernameNotFoundException,
} from 'nest-security';
import { basic, HASH, outcomeOf, PASSWORD, passwordEncoder, startWithAccounts } from '../support/accounts.js';
import { adapters, startApp, startupError } from '../support/app.js';
import { NAVIGATION, newBrowser, SCRIPT } from '../support/browser.js';
import { SAME_ORIGIN, SiteController } from '../support/login-app.js';

const [BAD, MALFORMED] = ['401 bad_credentials', '401 credentials_malformed'];

describe.each(adapters)('on %s', (adapter) => {
  const start = (security, parts) =>
    startWithAccounts(adapter, { httpBasic: true, loginThrottle: false, ...security }, parts);

  it('takes the right password, whatever its characters, and starts no session', async () => {
    const app = await start();
    const events = [];
    app.nest.get(SecurityEvents).on(SecurityEvent, (event) => events.push(event));

    const [right, wrong] = [await app.get('/me', basic('alice')), await app.get('/', basic('alice', 'pa:ss word'))];

    expect([right.body.principal, right.headers['set-cookie']]).toEqual([
      { username: 'alice', authorities: ['ROLE_user'] },
      undefined,
    ]);
    expect([outcomeOf(wrong), wrong.challenge]).toEqual([BAD, 'Basic realm="Realm", charset="UTF-8"']);
    expect(events.map(({ constructor }) => constructor.name)).toEqual([
      'AuthenticationSuccessEvent',
      'AuthenticationFailureEvent',
    ]);
    expect(inspect(events, { depth: 9 }) + app.log()).not.toMatch(/w[oö]rd 🔑|pa:ss|\$2b\$/);
  });

  it("works from the design's own example, and warns once of a password in the clear", async () => {
    const userDetailsService = new InMemoryUserDetailsService([
      { username: 'Admin', password: '{noop}open', roles: ['admin'] },
    ]);
    const app = await startApp(
      adapter,
      { httpBasic: { realm: 'Shop' }, userDetailsService },
      { controllers: [SiteController] },
    );

    expect([
      await app.status('/admin', basic('ADMIN', 'open')),
      await app.status('/admin', basic('admin', 'Open')),
    ]).toEqual([200, 401]);
    expect([(await app.get('/me', basic('admin', 'open'))).body.name, (await app.get('/me')).challenge]).toEqual([
      'Admin',
      'Basic realm="Shop", charset="UTF-8"',
    ]);
    expect(app.logs.filter((line) => line.includes('password_not_hashed'))).toHaveLength(1);
  });

  it('gives each kind of bad header its answer', async () => {
    const app = await start();
    const good = basic('alice').headers.authorization;
    const cases = [
      [good.replace('Basic', 'bAsIc '), 'alice'],
      ['Basic', MALFORMED],
      ['Basic NOT_BASE64', MALFORMED],
      [`${good.slice(0, 12)}!${good.slice(12)}`, MALFORMED],
      [`Basic ${btoa('no colon')}`, MALFORMED],
      [`Basic ${btoa('alice:p\xe4ss')}`, MALFORMED],
      [`Basic ${btoa('alice:a\0b')}`, MALFORMED],
      [`Basic ${btoa('alice:')}`, BAD],
      [`Basic ${btoa(':a')}`, BAD],
      [`Basic ${btoa(`alice:${'a'.repeat(1025)}`)}`, '401 credentials_too_long'],
      [`Basic ${btoa(`${'a'.repeat(1025)}:a`)}`, '401 credentials_too_long'],
      ['Basically other', '401 authentication_required'],
    ];

    for (const [authorization, outcome] of cases)
      expect([authorization, await app.who({ headers: { authorization } })]).toEqual([authorization, outcome]);
    expect(await app.who({ headers: ['host', 'a', 'authorization', good, 'authorization', good] })).toBe(MALFORMED);
  });

  it.each([
    [{ enabled: false }, 'account_disabled'],
    [{ enabled: 0 }, 'account_disabled'],
    [{ accountNonLocked: null }, 'account_locked'],
    [{ accountNonExpired: false }, 'account_expired'],
    [{ credentialsNonExpired: false }, 'credentials_expired'],
  ])('tells of %j only after the right password', async (status, code) => {
    const app = await start();
    app.change('alice', status);

    expect([await app.who(basic('alice')), await app.who(basic('alice', 'wrong'))]).toEqual([`401 ${code}`, BAD]);
  });

  it("opens no account for a flag that it would have to guess at, but takes true and a database's 1", async () => {
    const app = await start();
    const whoWith = (enabled) => (app.change('alice', { enabled }), app.who(basic('alice')));

    for (const flag of [Buffer.from([0]), '0', 'false', 'N'])
      expect(await whoWith(flag)).toBe('503 authentication_unavailable');
    expect(await whoWith(true)).toBe('alice');
    expect([await whoWith(1), app.log().includes('enabled must be true or false')]).toEqual(['alice', true]);
  });

  it('does the same work, and says the same, for an unknown user and one with no password', async () => {
    const compared = [];
    const useValue = {
      encode: () => 'decoy',
      matches: (_, hash) => (compared.push(hash), hash === 'decoy' || 'truthy'),
    };
    const loadUserByUsername = (name) => {
      if (name === 'thrown') throw new UsernameNotFoundException('No such user');
      return { alice: { username: name, password: 'hash' }, social: { username: name, password: null } }[name];
    };
    const providers = [
      { provide: PasswordEncoder, useValue },
      { provide: UserDetailsService, useValue: { loadUserByUsername } },
    ];
    const app = await startApp(adapter, { httpBasic: true }, { providers, controllers: [SiteController] });

    const answers = [];
    for (const name of ['alice', 'nobody', 'social', 'thrown']) answers.push((await app.get('/me', basic(name))).text);

    expect([new Set(answers).size, JSON.parse(answers[0]).code, compared]).toEqual([
      1,
      'bad_credentials',
      ['hash', 'decoy', 'decoy', 'decoy'],
    ]);
  });

  it('answers 503 if the accounts or a hash cannot be read', async () => {
    const down = await start(
      {},
      { service: { loadUserByUsername: () => Promise.reject(new Error('The database is down.')) } },
    );
    const app = await start();
    app.change('alice', { password: '{md5}abc' });
    app.users.set('bob', { name: 'bob', password: HASH });

    expect([await down.who(basic('alice')), await app.who(basic('alice')), await app.who(basic('bob'))]).toEqual([
      '503 authentication_unavailable',
      '503 password_encoding_invalid',
      '503 authentication_unavailable',
    ]);
    expect(app.log()).toContain('No encoder has its id, {md5}');
  });

  it('hashes an outdated password again at login, and logs in even if that fails', async () => {
    const saved = [];
    const updatePassword = (user, password) => {
      if (user.username === 'bob') throw new Error(`UPDATE users SET password = '${password}' failed`);
      saved.push(user.password);
      app.change(user.username, { password });
    };
    const app = await start({}, { service: { updatePassword } });
    for (const name of ['alice', 'bob']) app.change(name, { password: `{noop}${PASSWORD}` });

    const outcomes = [
      await app.who(basic('alice', 'wrong')),
      await app.who(basic('alice')),
      await app.who(basic('alice')),
      await app.who(basic('bob')),
    ];

    expect([outcomes, saved]).toEqual([[BAD, 'alice', 'alice', 'bob'], [`{noop}${PASSWORD}`]]);
    expect(await passwordEncoder.matches(PASSWORD, app.users.get('alice').password)).toBe(true);
    expect(app.log()).toMatch(/password_upgrade_failed.*'\[hash\]/);
  });

  it('leaves an outdated hash alone if the accounts cannot be updated', async () => {
    const app = await start();
    app.change('alice', { password: `{noop}${PASSWORD}` });

    expect([await app.who(basic('alice')), app.log().includes('password_upgrade_failed')]).toEqual(['alice', false]);
  });

  class Entity {
    username = 'alice';
    secretColumn = HASH;
    get password() {
      return this.secretColumn;
    }
  }
  class Document {
    _doc = { username: 'alice', password: HASH, plan: 'gold' };
    get username() {
      return this._doc.username;
    }
    get password() {
      return this._doc.password;
    }
    toJSON() {
      return this._doc;
    }
  }
  class Prefixing {
    username = 'alice';
    id = 7;
    column = HASH.replace('{bcrypt}', '');
    get password() {
      return `{bcrypt}${this.column}`;
    }
  }
  class Sealed {
    #fields = { username: 'alice', password: HASH, plan: 'gold' };
    get username() {
      return this.#fields.username;
    }
    get password() {
      return this.#fields.password;
    }
    toJSON() {
      return this.#fields;
    }
  }
  const usernames = new WeakMap();
  class Tracked {
    password = HASH;
    constructor() {
      usernames.set(this, 'alice');
    }
    get username() {
      return usernames.get(this);
    }
  }
  const team = { name: 'Ops', members: [{ username: 'bob', passwordHash: 'his' }] };
  it.each([
    [new Entity(), 'Entity', { username: 'alice' }],
    [new Prefixing(), 'Prefixing', { username: 'alice', id: 7 }],
    [new Document(), 'Object', { username: 'alice', plan: 'gold' }],
    [new Tracked(), 'Object', { username: 'alice', authorities: [] }],
    [new Sealed(), 'Object', { username: 'alice', plan: 'gold', authorities: [] }],
    [
      { username: 'alice', password: HASH, team },
      'Object',
      { username: 'alice', team: { name: 'Ops', members: [{ username: 'bob' }] } },
    ],
  ])(
    'keeps the hash out of the principal and the session, wherever an entity has it: %#',
    async (entity, className, principal) => {
      const store = new InMemorySecurityStore();
      const app = await start({ formLogin: true, store });
      app.users.set('alice', entity);
      const form = { username: 'alice', password: PASSWORD, continue: '/me' };

      const { body } = await newBrowser().open(`${app.url}/login`, { method: 'POST', headers: SAME_ORIGIN, form });

      expect([body.principal, body.classes[1], entity.password]).toEqual([principal, className, HASH]);
      expect(inspect(store, { depth: 9 })).not.toContain(HASH.slice(-20));
    },
  );

  it('opens no dialog over a script, and beside bearer tokens asks only browsers and those who tried it', async () => {
    const [alone, both] = [await start(), await start({ tokenIssuer: { keys: [{ secret: 's'.repeat(32) }] } })];
    const schemeOf = async (app, request) => (await app.get('/me', request)).challenge?.split(' ')[0];

    expect([
      await schemeOf(alone, { headers: SCRIPT }),
      await schemeOf(alone, { headers: { 'x-requested-with': 'XMLHttpRequest' } }),
    ]).toEqual([undefined, undefined]);
    const requests = [{}, { headers: NAVIGATION }, basic('alice', 'wrong'), { token: 'bad', headers: NAVIGATION }];
    expect(await Promise.all(requests.map((each) => schemeOf(both, each)))).toEqual([
      'Bearer',
      'Basic',
      'Basic',
      'Bearer',
    ]);
  });

  it('is held to the CSRF check, since a browser remembers it', async () => {
    const app = await start();
    const post = async (headers) => outcomeOf(await app.post('/notes', basic('alice', PASSWORD, headers)));
    const origin = 'https://evil.example';

    expect([await post({}), await post({ origin }), await post({ origin, 'x-api-key': 'junk' })]).toEqual([
      'alice',
      '403 csrf_token_missing',
      '403 csrf_token_missing',
    ]);
  });
});

it.each(['httpBasic', 'formLogin'])('%s with nothing to check a password stops start-up', async (mechanism) => {
  expect(await startupError('express', { [mechanism]: true })).toContain(
    `${mechanism}: Nothing would check a password`,
  );
});
