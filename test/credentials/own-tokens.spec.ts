import { inspect } from 'node:util';
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import {
  Authentication,
  DisabledException,
  InMemorySecurityStore,
  JwtAuthenticationToken,
  TokenIssuer,
} from 'nest-security';
import { basic, HASH, json, outcomeOf, PASSWORD, passwordEncoder, startWithAccounts } from '../support/accounts.js';
import { adapters, startupError } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { newKey } from '../support/provider.js';

const keys = [{ secret: 's'.repeat(32) }];
const [INVALID, REUSED] = ['401 refresh_token_invalid', '401 refresh_token_reused'];

describe.each(adapters)('on %s', (adapter) => {
  async function start(tokenIssuer, security, parts) {
    const app = await startWithAccounts(
      adapter,
      { httpBasic: true, tokenIssuer: { keys, ...tokenIssuer }, ...security },
      parts,
    );
    const post = (refreshToken) => app.post('/tokens/refresh', json({ refreshToken }));
    return {
      ...app,
      issuer: app.nest.get(TokenIssuer),
      logIn: async (name = 'alice') => (await app.post('/tokens', basic(name))).body,
      refresh: async ({ refreshToken }) => (await post(refreshToken)).body,
      /** Spends it. */
      verdictOn: async ({ refreshToken }) => outcomeOf(await post(refreshToken)) ?? 'good',
      me: async ({ accessToken }) => (await app.get('/me', { token: accessToken })).body,
    };
  }

  it('issues a short token that its own resource server accepts, with no more set-up', async () => {
    const advance = takeClock();
    const app = await start({
      claims: ({ name }) => ({ greeting: `Hi ${name}`, sub: 'root', scope: 'admin', exp: 2e9 }),
    });

    const tokens = (await app.post('/tokens/by-password', json({ username: 'alice', password: PASSWORD }))).body;

    expect(tokens).toMatchObject({ tokenType: 'Bearer', expiresInSeconds: 300 });
    expect(await app.me(tokens)).toMatchObject({
      name: 'alice',
      authorities: ['ROLE_user'],
      principal: { claims: { greeting: 'Hi alice' } },
    });
    advance(305);
    expect((await app.me(tokens)).code).toBe('jwt_expired');
  });

  it("issues none for an anonymous caller or for one of its own access tokens, and takes no other issuer's", async () => {
    const app = await start();
    const others = [await start({ issuer: 'other', audience: 'self' }), await start({ audience: 'other' })];
    const { accessToken: token, refreshToken } = await app.logIn();

    expect([await app.status('/tokens/anonymous'), (await app.post('/tokens', { token })).status]).toEqual([401, 403]);
    for (const other of others) expect(await other.status('/me', { token })).toBe(401);
    expect(await app.status('/me', { token: refreshToken })).toBe(401);
    await expect(app.issuer.issue(new Authentication({ authenticated: true }))).rejects.toThrow('with a name');
  });

  it('rotates the refresh token, stores no part of it, and revokes the family when a spent one comes again', async () => {
    const store = new InMemorySecurityStore();
    const app = await start({}, { store });
    const [first, otherDevice] = [await app.logIn(), await app.logIn()];
    const second = await app.refresh(first);
    const third = await app.refresh(second);

    for (const part of [...third.refreshToken.split('.'), HASH.slice(-20)])
      expect(inspect(store, { depth: 9 })).not.toContain(part);
    expect((await app.me(third)).name).toBe('alice');
    expect([await app.verdictOn(first), await app.verdictOn(third), await app.verdictOn(otherDevice)]).toEqual([
      REUSED,
      INVALID,
      'good',
    ]);
  });

  it('lets one of many simultaneous refreshes through at most, and then none', async () => {
    const app = await start();
    const { refreshToken } = await app.logIn();

    const settled = await Promise.allSettled(Array.from({ length: 10 }, () => app.issuer.refresh(refreshToken)));

    const winners = settled.filter(({ status }) => status === 'fulfilled');
    expect([winners.length, await app.verdictOn(winners[0].value)]).toEqual([1, INVALID]);
  });

  it('refuses anything that is no refresh token, and one past its time, without harm to the real one', async () => {
    const advance = takeClock();
    const app = await start({ refreshTokenSeconds: 100 });
    const tokens = await app.logIn();
    const [id] = tokens.refreshToken.split('.');

    for (const refreshToken of [
      undefined,
      '',
      { $ne: null },
      [tokens.refreshToken],
      id,
      `${id}.`,
      `${tokens.refreshToken}.x`,
      tokens.accessToken,
    ])
      expect(await app.verdictOn({ refreshToken })).toBe(INVALID);
    advance(99);
    const next = await app.refresh(tokens);
    advance(1);
    expect([typeof next.accessToken, await app.verdictOn(next)]).toEqual(['string', INVALID]);
  });

  it('loads the user again at a refresh, so that new roles take effect', async () => {
    const app = await start();
    const tokens = await app.logIn();

    app.change('alice', { authorities: ['ROLE_admin'] });

    expect([(await app.me(tokens)).authorities, (await app.me(await app.refresh(tokens))).authorities]).toEqual([
      ['ROLE_user'],
      ['ROLE_admin'],
    ]);
  });

  it.each([
    ['is disabled', (app) => app.change('alice', { enabled: false }), '401 account_disabled'],
    ['is gone', (app) => app.users.delete('alice'), INVALID],
    ['is now another account', (app) => app.users.set('alice', app.users.get('bob')), INVALID],
    [
      'has a new password',
      async (app) => app.change('alice', { password: await passwordEncoder.encode('new') }),
      INVALID,
    ],
  ])('ends the family for good if the user %s', async (_, change, verdict) => {
    const app = await start();
    const [tokens, before] = [await app.logIn(), app.users.get('alice')];

    await change(app);
    expect(await app.verdictOn(tokens)).toBe(verdict);

    app.users.set('alice', before);
    expect(await app.verdictOn(tokens)).toBe(INVALID);
  });

  it('goes by the password that was checked, also where that login has just hashed it again', async () => {
    const updatePassword = ({ username }, password) => app.change(username, { password });
    const claims = ({ name }) => (name === 'bob' && app.change('bob', { password: '{noop}changed meanwhile' }), {});
    const app = await start({ claims }, {}, { service: { updatePassword } });
    app.change('alice', { password: `{noop}${PASSWORD}` });

    expect([await app.verdictOn(await app.logIn()), await app.verdictOn(await app.logIn('bob'))]).toEqual([
      'good',
      INVALID,
    ]);
  });

  it('leaves the token unspent if the accounts are down', async () => {
    const app = await start();
    const tokens = await app.logIn();

    app.users.get = () => Promise.reject(new Error('down'));
    expect(await app.verdictOn(tokens)).toBe('503 authentication_unavailable');

    delete app.users.get;
    expect(await app.verdictOn(tokens)).toBe('good');
  });

  it('takes any Authentication: a name alone gains none of the rights of that account', async () => {
    const app = await start();
    const refreshedAs = async (init) =>
      app.me(
        await app.refresh(
          await app.issuer.issue(new Authentication({ authorities: ['OWN'], authenticated: true, ...init })),
        ),
      );

    expect(await refreshedAs({ name: 'alice' })).toMatchObject({ authorities: ['OWN'], issuer: 'self' });
    expect(await refreshedAs({ name: 'alice', issuer: 'ldaps://corp' })).toMatchObject({
      authorities: ['OWN'],
      issuer: 'ldaps://corp',
    });
    expect(await refreshedAs({ name: 'api-key-7' })).toMatchObject({ authorities: ['OWN'] });
  });

  it('gives a hook the previous user, whole, to update or refuse', async () => {
    class Employee {
      department = 'Research';
    }
    let verdict;
    const onRefresh = (previous, reload) => verdict(previous, reload);
    const app = await start({ onRefresh, principalClasses: [Employee] });
    const issue = () =>
      app.issuer.issue(
        new Authentication({ name: 'e1', issuer: 'corp', principal: new Employee(), authenticated: true }),
      );
    const verdictWith = async (hook) => {
      const tokens = await issue();
      verdict = hook;
      const first = await app.verdictOn(tokens);
      verdict = (_, reload) => reload();
      return [first, await app.verdictOn(tokens)];
    };

    verdict = ({ name, principal, authorities }) =>
      new Authentication({
        name,
        principal,
        authorities: [...authorities, `${principal.constructor.name}:${principal.department.length}`],
        authenticated: true,
      });
    const tokens = await app.refresh(await app.refresh(await issue()));

    expect(await app.me(tokens)).toMatchObject({ authorities: ['Employee:8'], issuer: 'corp' });
    expect([
      decodeJwt(tokens.accessToken).authorities.length,
      JSON.stringify(decodeJwt(tokens.accessToken)).includes('Research'),
    ]).toEqual([2, false]);
    expect(await verdictWith(() => undefined)).toEqual([INVALID, INVALID]);
    expect(await verdictWith(() => Promise.reject(new DisabledException()))).toEqual(['401 account_disabled', INVALID]);
    expect(await verdictWith(() => new Authentication({ name: 'root', authenticated: true }))).toEqual([
      '503 authentication_unavailable',
      'good',
    ]);
  });

  it("revokes one family, or all of a user's, and holds a user to their limit", async () => {
    const app = await start({}, { limits: { sessionsPerUser: 3 } });
    const [oldest, one, two, three, bob] = [
      await app.logIn(),
      await app.logIn(),
      await app.logIn(),
      await app.logIn(),
      await app.logIn('bob'),
    ];
    const namesake = await app.issuer.issue(new Authentication({ name: 'alice', issuer: 'corp', authenticated: true }));

    expect([
      await app.verdictOn(oldest),
      await app.issuer.revoke(one.refreshToken),
      await app.issuer.revoke(one.refreshToken),
    ]).toEqual([INVALID, true, false]);
    expect((await app.post('/tokens/revoke-mine', { token: two.accessToken })).text).toBe('2');
    expect([
      await app.verdictOn(three),
      await app.verdictOn(bob),
      await app.issuer.revokeAll('alice'),
      await app.verdictOn(namesake),
    ]).toEqual([INVALID, 'good', 1, INVALID]);
  });

  it('rotates key pairs, publishes them, and serves only chains with a resource server', async () => {
    const [old, next] = [newKey('ES256'), newKey()];
    const before = await start({ keys: [{ privateKey: old.privateKey }] });
    const tokenIssuer = { keys: [{ privateKey: next.privateKey }, { publicKey: old.publicKey }] };
    const chains = [{ securityMatcher: '/me', resourceServer: {} }, { httpBasic: true }];
    const app = await startWithAccounts(adapter, { tokenIssuer, chains });
    const tokens = [(await before.logIn()).accessToken, (await app.post('/tokens', basic('alice'))).body.accessToken];

    for (const token of tokens) {
      expect([await app.who({ token }), await app.who({ token }, '/admin')]).toEqual([
        'alice',
        '401 authentication_required',
      ]);
      expect((await jwtVerify(token, createLocalJWKSet(await app.nest.get(TokenIssuer).jwkSet()))).payload.sub).toBe(
        'alice',
      );
    }
  });

  it('lets roles change at once, by the documented recipe', async () => {
    const authenticationConverter = async (jwt) => {
      const user = app.users.get(jwt.subject);
      if (!user || jwt.claims.idp || user.enabled === false) throw new DisabledException();
      return new JwtAuthenticationToken(jwt, user.authorities);
    };
    const app = await start(
      {},
      { resourceServer: { jwt: { ...TokenIssuer.jwtOptions({ keys }), authenticationConverter } } },
    );
    const { accessToken: token } = await app.logIn();
    const statusAfter = (changes) => (app.change('alice', changes), app.status('/admin', { token }));

    expect([
      await statusAfter({}),
      await statusAfter({ authorities: ['ROLE_admin'] }),
      await statusAfter({ enabled: false }),
    ]).toEqual([403, 200, 401]);
  });
});

it.each([
  [{}, 'tokenIssuer.keys: It is required'],
  [{ keys: [{ secret: 'short' }] }, 'tokenIssuer.keys[0]: It has 5 bytes'],
  [{ keys: [...keys, { secret: 't'.repeat(32) }] }, 'tokenIssuer.keys: A secret cannot be rotated'],
])('start-up stops for the tokenIssuer %j', async (tokenIssuer, fault) => {
  expect(await startupError('express', { tokenIssuer })).toContain(fault);
});
