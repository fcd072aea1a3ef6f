import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { InMemorySecurityStore } from 'nest-security';
import { adapters } from '../support/app.js';
import { formIn, newBrowser } from '../support/browser.js';
import { reply } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { FORM } from '../support/http.js';
import { SAME_ORIGIN, startLogin } from '../support/login-app.js';
import { newKey, quietly } from '../support/provider.js';
import { now, signToken } from '../support/tokens.js';
import { eventsOf, POST, server } from './logout-site.js';

const strangersKey = newKey();

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) => startLogin(server, { adapter, ...options });

  describe('with providerLogout', () => {
    const login = { providerLogout: true };

    it('ends the session at the provider too, and comes back', async () => {
      const app = await start({ login });
      const browser = await app.logIn();

      const question = await browser.open(`${app.url}/logout`, POST);
      const { action, form } = formIn(question);
      const page = await quietly(() => browser.open(action, { method: 'POST', form: { ...form, logout: 'yes' } }));

      expect(Object.fromEntries(new URL(question.url).searchParams)).toEqual({
        client_id: app.client.clientId,
        id_token_hint: server.tokenRequests[0].reply.id_token,
        post_logout_redirect_uri: `${app.url}/login?logout`,
      });
      browser.user = 'bob';
      expect([page.url, (await browser.open(`${app.url}/me`)).body.name]).toEqual([`${app.url}/login?logout`, 'bob']);
    });

    it('still goes there once the session has idled out, and only once', async () => {
      const app = await start({ login });
      const browser = await app.logIn();
      takeClock()(1800);

      const [first, second] = [
        await browser.request(`${app.url}/logout`, POST),
        await browser.request(`${app.url}/logout`, POST),
      ];

      expect([first.location.split('&')[0], second.location]).toEqual([
        `${server.issuer}/session/end?client_id=${app.client.clientId}`,
        `${app.url}/login?logout`,
      ]);
    });

    it('goes by way of a page where a policy would stop the redirect', async () => {
      const app = await start({ login, security: { headers: { contentSecurityPolicy: "form-action 'self'" } } });

      const page = await (await app.logIn()).request(`${app.url}/logout`, POST);

      expect([page.status, page.headers.refresh.split('?')[0]]).toEqual([200, `0; url=${server.issuer}/session/end`]);
    });

    it('logs out here alone if the provider has no such endpoint, or cannot be asked', async () => {
      const at = (path) => server.issuer + path;
      const provider = {
        issuerUri: server.issuer,
        authorizationUri: at('/auth'),
        tokenUri: at('/token'),
        jwkSetUri: at('/jwks'),
      };
      const store = new InMemorySecurityStore();
      const app = await start({ login, registration: { provider }, security: { store } });
      const cold = await start({ login, security: { store } });
      const [first, second] = [await app.logIn(), await app.logIn()];
      server.outage = (_, response) => reply(503, '')(response);

      const answers = [
        await first.request(`${app.url}/logout`, POST),
        await newBrowser().request(`${cold.url}/logout`, {
          ...POST,
          headers: { ...SAME_ORIGIN, cookie: second.cookieHeader(app) },
        }),
      ];

      expect(answers.map(({ headers }) => headers.location)).toEqual(['/login?logout', '/login?logout']);
      expect([await app.isLoggedIn(second), cold.log().includes('[provider_logout_failed]')]).toEqual([false, true]);
    });
  });

  describe('the back channel', () => {
    let app, phone, laptop, bob, store;
    const alive = () => Promise.all([phone, laptop, bob].map(app.isLoggedIn));
    const sidOf = (browser) => browser.me.principal.attributes.sid;
    const claimsWith = (claims) => ({
      iss: server.issuer,
      aud: app.client.clientId,
      sub: 'alice',
      iat: now(),
      jti: randomUUID(),
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
      ...claims,
    });
    const tokenWith = (claims, header = { typ: 'logout+jwt' }) => server.forge(claimsWith(claims), header);
    const send = (tokens, id = 'idp') =>
      app.post(`/logout/connect/back-channel/${id}`, {
        headers: { ...FORM, origin: server.issuer },
        body: new URLSearchParams([tokens].flat().map((token) => ['logout_token', token])).toString(),
      });

    beforeEach(async () => {
      store = new InMemorySecurityStore();
      app = await start({ security: { store }, appOptions: { bodyParser: false } });
      [phone, laptop, bob] = [await app.logIn(), await app.logIn(), await app.logIn('bob')];
    });

    it('ends the one session that was ended at the real provider', async () => {
      const loggedOut = eventsOf(app);
      const { action, form } = formIn(await phone.open(`${server.issuer}/session/end`));

      await quietly(() => phone.open(action, { method: 'POST', form: { ...form, logout: 'yes' } }));

      expect([await alive(), loggedOut]).toEqual([[false, true, true], ['alice']]);
      expect(inspect(store, { depth: 9 })).not.toContain(server.tokenRequests[0].reply.access_token);
    });

    it.each([
      ['a sub alone, with no exp or typ', () => tokenWith({ exp: undefined }, {}), [false, false, true]],
      ['a sid alone', () => tokenWith({ sub: undefined, sid: sidOf(laptop) }), [true, false, true]],
      ["another user's sid", () => tokenWith({ sid: sidOf(bob) }), [true, true, true]],
    ])('takes %s', async (_, token, expected) => {
      const response = await send(await token());

      expect([response.status, response.headers['cache-control'], await alive()]).toEqual([200, 'no-store', expected]);
    });

    it("leaves the same user's sessions of another client, and ends one that has no sid", async () => {
      const other = await start({ security: { store }, metadata: { backchannel_logout_session_required: false } });
      const there = await other.logIn();

      await send(await tokenWith({}));
      expect([sidOf(there), await other.isLoggedIn(there)]).toEqual([undefined, true]);

      app = other;
      await send(await tokenWith({ sid: 'unknown' }));
      expect(await other.isLoggedIn(there)).toBe(false);
    });

    it('refuses a token that it has seen, for as long as that is good', async () => {
      const advance = takeClock();
      const token = await tokenWith({ exp: undefined });
      await send(token);
      phone = await app.logIn();

      advance(659);
      expect((await send(token)).body).toEqual({
        error: 'invalid_request',
        error_description: 'logout_token_replayed',
      });
      advance(2);
      expect([(await send(token)).status, await app.isLoggedIn(phone)]).toEqual([400, true]);
    });

    it.each(['sub', 'sid'])('by %s, stops a login that is under way', async (claim) => {
      const advance = takeClock();
      const userService = async ({ idToken }, load) => {
        advance(1);
        await send(await tokenWith({ [claim]: idToken.claims[claim] }));
        return load();
      };
      app = await start({ login: { userService } });

      const page = await newBrowser().open(`${app.url}/me`);

      expect([new URL(page.url).searchParams.get('error'), await app.registry.getAllSessions('alice')]).toEqual([
        'login_required',
        [],
      ]);
    });

    it('takes no token for a registration that is not OpenID Connect', async () => {
      app = await start({ registration: { scope: ['read'] } });

      expect((await send(await tokenWith({}))).status).toBe(400);
    });

    it('lets the provider try again after a fault of the store', async () => {
      const token = await tokenWith({});
      store.take = () => Promise.reject(new Error('down'));
      expect((await send(token)).status).toBe(503);

      delete store.take;

      expect([(await send(token)).status, await alive()]).toEqual([200, [false, false, true]]);
    });

    it('refuses every other token, and ends nothing', async () => {
      const bad = {
        forged: await signToken(strangersKey, claimsWith({})),
        'an ID token': server.tokenRequests[0].reply.id_token,
        'an access token': await tokenWith({}, { typ: 'at+jwt' }),
        'another issuer': await tokenWith({ iss: 'https://other.example' }),
        'another client': await tokenWith({ aud: 'other' }),
        expired: await tokenWith({ iat: now() - 200, exp: now() - 100 }),
        'no event': await tokenWith({ events: { other: {} } }),
        'a nonce': await tokenWith({ nonce: 'n' }),
        'no jti': await tokenWith({ jti: undefined }),
        'no iat': await tokenWith({ iat: undefined }),
        'no sub or sid': await tokenWith({ sub: undefined }),
        garbage: 'garbage',
        none: [],
        two: [await tokenWith({}), await tokenWith({})],
      };

      for (const [name, token] of Object.entries(bad)) {
        const { status, body } = await send(token);
        expect([name, status, body.error_description]).toEqual([name, 400, 'logout_token_invalid']);
      }
      expect([(await send(await tokenWith({}), 'nope')).status, await alive()]).toEqual([404, [true, true, true]]);
    });

    it('is not served if it is switched off', async () => {
      app = await start({ login: { backChannelLogout: false } });

      expect((await send(await tokenWith({}))).status).toBe(403);
    });
  });
});
