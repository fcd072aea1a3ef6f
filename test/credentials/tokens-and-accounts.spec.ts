import { Authentication, InMemorySecurityStore, TokenIssuer } from 'nest-security';
import { basic, json, outcomeOf, PASSWORD, startWithAccounts } from '../support/accounts.js';
import { adapters, startApp } from '../support/app.js';
import { newBrowser } from '../support/browser.js';
import { eventually } from '../support/http.js';
import { SAME_ORIGIN } from '../support/login-app.js';

const tokenIssuer = { keys: [{ secret: 's'.repeat(32) }] };

describe.each(adapters)('on %s', (adapter) => {
  async function start(security, parts) {
    const app = await startWithAccounts(adapter, { tokenIssuer, ...security }, parts);
    async function rightsOf({ status, body }) {
      return status < 300
        ? (await app.get('/me', { token: body.accessToken })).body.authorities
        : outcomeOf({ status, body });
    }
    const rightsAfterRefresh = async ({ refreshToken }) =>
      rightsOf(await app.post('/tokens/refresh', json({ refreshToken })));
    return { ...app, rightsOf, rightsAfterRefresh };
  }

  it.each([
    ['has new roles', (app) => app.change('alice', { authorities: ['ROLE_new'] }), ['ROLE_new']],
    ['is gone', (app) => app.users.delete('alice'), '401 bad_credentials'],
    ['has a new password', (app) => app.change('alice', { password: '{noop}new' }), '401 bad_credentials'],
    ['is disabled', (app) => app.change('alice', { enabled: false }), '401 account_disabled'],
  ])('a session that asks for tokens goes by the account, which %s', async (_, change, outcome) => {
    const app = await start({ formLogin: true });
    const browser = newBrowser();
    const post = (path, form) => browser.call(app.url + path, { method: 'POST', headers: SAME_ORIGIN, form });
    await post('/login', { username: 'alice', password: PASSWORD });

    change(app);

    expect(await app.rightsOf(await post('/tokens'))).toEqual(outcome);
  });

  it.each([
    [{ plan: 'gold' }, ['read']],
    [{ authorities: [] }, '401 refresh_token_invalid'],
    [{ password: '{noop}new' }, '401 refresh_token_invalid'],
    [{ enabled: false }, '401 account_disabled'],
  ])("tokens for a caller who only has an account's name, after the change %j", async (change, outcome) => {
    const app = await start();
    const caller = new Authentication({ name: 'alice', authorities: ['read'], authenticated: true });
    const tokens = await app.nest.get(TokenIssuer).issue(caller);

    app.change('alice', change);

    expect(await app.rightsAfterRefresh(tokens)).toEqual(outcome);
  });

  it.each([
    [{}, '401 account_disabled'],
    [{ issuer: 'https://idp.example' }, ['read']],
  ])(
    "a closed account ends its own user's tokens, and not those of a provider's namesake: %j",
    async (origin, outcome) => {
      const app = await start();
      const caller = new Authentication({ name: 'alice', authorities: ['read'], authenticated: true, ...origin });
      const tokens = await app.nest.get(TokenIssuer).issue(caller);

      app.change('alice', { enabled: false });

      expect(await app.rightsAfterRefresh(tokens)).toEqual(outcome);
    },
  );

  it('a hook that reloads the user and ignores the result still keeps a deleted one out', async () => {
    const onRefresh = async (previous, reload) => (await reload(), previous);
    const app = await start({ httpBasic: true, tokenIssuer: { ...tokenIssuer, onRefresh } });
    const [alice, bob] = [await app.post('/tokens', basic('alice')), await app.post('/tokens', basic('bob'))];

    app.users.delete('alice');

    expect([await app.rightsAfterRefresh(alice.body), await app.rightsAfterRefresh(bob.body)]).toEqual([
      '401 refresh_token_invalid',
      ['ROLE_user'],
    ]);
  });

  it("an instance with no accounts refreshes its own tokens, and leaves an account's unspent", async () => {
    const store = new InMemorySecurityStore();
    const [app, bare] = [await start({ httpBasic: true, store }), await startApp(adapter, { tokenIssuer, store })];
    const issuer = bare.nest.get(TokenIssuer);
    const own = await issuer.issue(new Authentication({ name: 'job', authenticated: true }));
    const { body: tied } = await app.post('/tokens', basic('alice'));

    expect(await issuer.refresh(own.refreshToken)).toMatchObject({ tokenType: 'Bearer' });
    await expect(issuer.refresh(tied.refreshToken)).rejects.toMatchObject({
      status: 503,
      message: expect.stringContaining('userDetailsService, and there is none'),
    });
    expect(await app.rightsAfterRefresh(tied)).toEqual(['ROLE_user']);
  });

  it("a refresh keeps a gateway's roles beside the account's", async () => {
    const preAuthenticated = { principalHeader: 'X-User', authoritiesHeader: 'X-Groups' };
    const app = await start({ preAuthenticated, trustedProxies: ['127.0.0.1'] });
    const { body } = await app.post('/tokens', { headers: { 'x-user': 'alice', 'x-groups': 'ops' } });

    app.change('alice', { authorities: ['ROLE_new'] });

    expect(await app.rightsAfterRefresh(body)).toEqual(['ROLE_new', 'ROLE_ops']);
  });

  it('two logins that both hash an outdated password again both get tokens that last', async () => {
    let arrived = 0;
    async function updatePassword(user, password) {
      arrived++;
      await eventually(() => arrived === 2);
      if (app.users.get('alice').password === user.password) app.change('alice', { password });
    }
    const app = await start({ httpBasic: true }, { service: { updatePassword } });
    app.change('alice', { password: `{noop}${PASSWORD}` });

    const logins = await Promise.all([1, 2].map(() => app.post('/tokens', basic('alice'))));

    for (const { body } of logins) expect(await app.rightsAfterRefresh(body)).toEqual(['ROLE_user']);
  });
});
