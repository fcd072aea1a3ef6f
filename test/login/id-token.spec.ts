import { decodeJwt } from 'jose';
import { DisabledException } from 'nest-security';
import { adapters } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { takeClock } from '../support/clock.js';
import { startLogin, tampering } from '../support/login-app.js';
import { newKey } from '../support/provider.js';
import { encodePart, now, signToken, tamper } from '../support/tokens.js';

const server = await sharedAuthorizationServer();
const strangersKey = newKey();

/** The provider's own ID token, signed again with these changes. */
const resigned = (claims, header) => (token) =>
  server.forge(
    { scope: undefined, ...decodeJwt(token), ...(typeof claims === 'function' ? claims(decodeJwt(token)) : claims) },
    header,
  );
const onIdToken = (change, grantType = 'authorization_code') => ({
  '/token': async (reply, form) =>
    form.get('grant_type') === grantType ? { ...reply, id_token: await change(reply.id_token) } : reply,
});

describe.each(adapters)('on %s', (adapter) => {
  const start = (changes, { security, ...options } = {}) =>
    startLogin(server, { adapter, security: { providerHttp: tampering(changes), ...security }, ...options });

  /** The code on the login page, or the status, or `true` if the user got in. */
  async function outcome(changes, options) {
    const app = await start(changes, options);
    const browser = newBrowser();
    const page = await browser.open(`${app.url}/me`);
    return (
      (await app.isLoggedIn(browser)) ||
      (new URL(page.url).pathname === '/login' ? new URL(page.url).searchParams.get('error') : page.status)
    );
  }

  const INVALID = 'invalid_id_token';
  it.each([
    ['as it was', resigned({}), true],
    ['that is missing', () => undefined, INVALID],
    ['that is no JWT', () => 'garbage', INVALID],
    ['that was changed', (token) => tamper(token, { sub: 'admin' }), INVALID],
    ["signed by a stranger's key", (token) => signToken(strangersKey, decodeJwt(token)), INVALID],
    ['with alg none', (token) => `${encodePart({ alg: 'none' })}.${token.split('.')[1]}.`, INVALID],
    ['from another issuer', resigned({ iss: 'https://other.example' }), INVALID],
    ['for another client', resigned({ aud: 'other' }), INVALID],
    ['for several, with no azp', resigned(({ aud }) => ({ aud: [aud, 'other'] })), INVALID],
    ['for several, with our azp', resigned(({ aud }) => ({ aud: [aud, 'other'], azp: aud })), true],
    ["with another's azp", resigned({ azp: 'other' }), INVALID],
    ['that has expired', resigned(() => ({ iat: now() - 200, exp: now() - 61 })), INVALID],
    ['with no exp', resigned({ exp: undefined }), INVALID],
    ['with no iat', resigned({ iat: undefined }), INVALID],
    ['from the future', resigned(() => ({ iat: now() + 100 })), INVALID],
    ['with no sub', resigned({ sub: undefined }), INVALID],
    ['with a number as its sub', resigned({ sub: 42 }), INVALID],
    ['that is an access token', resigned({}, { typ: 'at+jwt' }), INVALID],
    ['that is a logout token', resigned({}, { typ: 'logout+jwt' }), INVALID],
    ['with a number as its typ', resigned({}, { typ: 7 }), INVALID],
    ['that is too large', resigned({ padding: 'x'.repeat(33_000) }), INVALID],
    ['with a wrong nonce', resigned({ nonce: 'wrong' }), 'invalid_nonce'],
    ['with no nonce', resigned({ nonce: undefined }), 'invalid_nonce'],
  ])('an ID token %s', async (_, change, expected) => {
    expect(await outcome(onIdToken(change), { registration: { loadUserInfo: false } })).toBe(expected);
  });

  it.each([
    [() => ({}), true],
    [() => ({ auth_time: now() - 200 }), INVALID],
    [() => ({ auth_time: Date.now() }), INVALID],
    [() => ({ auth_time: undefined }), INVALID],
  ])('with max_age, auth_time is checked: %s', async (claims, expected) => {
    const registration = { authorizationParameters: { max_age: '100' } };

    expect(await outcome(onIdToken(resigned(claims)), { registration })).toBe(expected);
  });

  it("takes HMAC with the client's secret only by option", async () => {
    const metadata = { id_token_signed_response_alg: 'HS256' };
    const provider = { issuerUri: server.issuer, jwsAlgorithms: ['HS256'] };

    expect([await outcome({}, { metadata }), await outcome({}, { metadata, registration: { provider } })]).toEqual([
      INVALID,
      true,
    ]);
  });

  it('answers 503 if the keys cannot be had', async () => {
    expect(await outcome({ '/jwks': () => new Response('', { status: 500 }) })).toBe(503);
  });

  describe('UserInfo', () => {
    it.each([
      ['about another user', (claims) => ({ ...claims, sub: 'bob' }), 'invalid_user_info_response'],
      ['with no sub', () => ({ name: 'Alice' }), 'invalid_user_info_response'],
      ['that refuses the token', () => new Response('', { status: 401 }), 'invalid_user_info_response'],
      ['that is no JSON', () => new Response('a.b.c'), 'invalid_user_info_response'],
      ['that is down', () => new Response('', { status: 500 }), 503],
    ])('%s logs nobody in', async (_, change, expected) => {
      expect(await outcome({ '/me': change })).toBe(expected);
    });

    it('loses to the ID token, and cannot step a user up', async () => {
      const app = await start({ '/me': (claims) => ({ ...claims, iss: 'forged', acr: 'mfa' }) });

      const browser = await app.logIn();

      expect([browser.me.principal.attributes.iss, (await browser.call(`${app.url}/vault`)).status]).toEqual([
        server.issuer,
        403,
      ]);
    });

    it('is not asked with a token for another resource', async () => {
      const app = await start({}, { registration: { resource: 'urn:api', scope: ['openid', 'profile', 'read'] } });

      expect([(await app.logIn()).me.principal.attributes.name, server.paths.includes('/me')]).toEqual([
        'ALICE',
        false,
      ]);
    });
  });

  describe('a refreshed ID token', () => {
    const login = { authorities: [{ claim: 'roles', prefix: 'ROLE_' }] };
    async function refreshed(changes, options) {
      const advance = takeClock();
      server.roles = ['admin'];
      const app = await start(changes, { login, ...options });
      const [browser, otherDevice] = [await app.logIn(), await app.logIn()];
      server.roles = ['reader'];
      advance(600);
      const call = await browser.call(`${app.url}/token`);
      const meIn = async (each) => (await each.call(`${app.url}/me`)).body;
      return { app, call, me: await meIn(browser), other: await meIn(otherDevice) };
    }

    it('updates the user of that session, in that very request', async () => {
      const { call, me, other } = await refreshed({});

      expect([call.body.authorities.at(-1), me.authorities.at(-1), other.authorities.at(-1)]).toEqual([
        'ROLE_reader',
        'ROLE_reader',
        'ROLE_admin',
      ]);
      expect(me.authorities).not.toContain('ROLE_admin');
    });

    it.each([
      [{ auth_time: now() + 600, acr: 'mfa' }, '/oauth2/authorization/idp', 403],
      [{ auth_time: undefined, acr: undefined }, '/vault', 200],
    ])('is no new login, whatever it says: %j', async (claims, firstPage, status) => {
      const advance = takeClock();
      const app = await start(onIdToken(resigned(claims), 'refresh_token'));
      const browser = await app.logIn();
      await browser.open(app.url + firstPage);

      advance(600);

      const statuses = [];
      for (const path of ['/token', '/recent', '/vault']) statuses.push((await browser.call(app.url + path)).status);
      expect(statuses).toEqual([200, 403, status]);
    });

    it("speaks for all of a user's devices if the tokens are the user's", async () => {
      const registration = { loginTokensPer: 'user' };
      const userService = ({ previous }, load) => (previous ? Promise.reject(new DisabledException()) : load());

      const updated = await refreshed({}, { registration });
      const refused = await refreshed({}, { registration, login: { userService } });

      expect([updated.me, updated.other].map(({ authorities }) => authorities.at(-1))).toEqual([
        'ROLE_reader',
        'ROLE_reader',
      ]);
      expect(updated.me.idToken.claims.nonce).not.toBe(updated.other.idToken.claims.nonce);
      expect([refused.me.statusCode, refused.other.statusCode]).toEqual([401, 401]);
    });

    it('leaves the name by which the session is found', async () => {
      const provider = { issuerUri: server.issuer, userNameAttribute: 'name' };
      const rename = (claims) => (server.roles[0] === 'reader' ? { ...claims, name: 'NEW' } : claims);

      const { me } = await refreshed({ '/me': rename }, { registration: { provider } });

      expect([me.name, me.principal.name]).toEqual(['ALICE', 'NEW']);
    });

    it.each([
      ['about another user', resigned({ sub: 'bob' }), INVALID],
      ['for more audiences', resigned(({ aud }) => ({ aud: [aud, 'other'], azp: aud })), INVALID],
      ['older than the last', resigned(() => ({ iat: now() - 700 })), INVALID],
      ['with another nonce', resigned({ nonce: 'other' }), 'invalid_nonce'],
      ['that is forged', (token) => tamper(token, { roles: ['root'] }), INVALID],
    ])('%s ends the session', async (_, change, code) => {
      const { call, me, other } = await refreshed(onIdToken(change, 'refresh_token'), {
        registration: { loadUserInfo: false },
      });

      expect([call.status, call.body.code, me.statusCode, other.name]).toEqual([401, code, 401, 'alice']);
    });

    it('ends the session if the user service now refuses', async () => {
      const userService = (_, load) =>
        server.roles[0] === 'reader' ? Promise.reject(new DisabledException()) : load();

      const { call, me } = await refreshed({}, { login: { userService } });

      expect([call.body.code, me.statusCode]).toEqual(['account_disabled', 401]);
    });

    it.each([
      ['is missing', onIdToken(() => undefined, 'refresh_token')],
      [
        'cannot be followed up',
        { '/me': (claims) => (server.roles[0] === 'reader' ? new Response('<html>', { status: 403 }) : claims) },
      ],
    ])('that %s leaves the user, and loses no token', async (_, changes) => {
      const { call, me } = await refreshed(changes);

      expect([call.body.token, me.authorities.at(-1)]).toEqual([
        server.tokenRequests.at(-1).reply.access_token,
        'ROLE_admin',
      ]);
    });
  });
});
