import { ForbiddenException, Injectable } from '@nestjs/common';
import {
  AuthenticationSuccessEvent,
  DisabledException,
  JwtDecoder,
  OAuth2UserService,
  OidcUser,
  SecurityEvents,
} from 'nest-security';
import { adapters } from '../support/app.js';
import { TOKEN_EXCHANGE } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { allowCallbacks } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { startLogin, tampering } from '../support/login-app.js';
import { ExtraController, server } from './login-site.js';

describe.each(adapters)('on %s', (adapter) => {
  const start = (options) => startLogin(server, { adapter, controllers: [ExtraController], ...options });

  describe('the user', () => {
    it("gets authorities from the granted scopes and from claims, as a token's caller does", async () => {
      server.roles = ['admin'];
      const app = await start({
        registration: { scope: ['openid', 'profile', 'unknown'], authorities: [{ claim: 'name', prefix: 'NAME_' }] },
        login: { authorities: [{ claim: 'roles', prefix: 'ROLE_' }] },
        security: { providerHttp: tampering({ '/me': (claims) => ({ ...claims, scope: 'admin' }) }) },
      });

      const browser = await app.logIn();

      expect(browser.me.authorities).toEqual([
        'OIDC_USER',
        'SCOPE_openid',
        'SCOPE_profile',
        'NAME_ALICE',
        'ROLE_admin',
      ]);
      expect((await browser.call(`${app.url}/admin`)).status).toBe(200);
    });

    it("is not checked by the resource server's own decoder", async () => {
      const useValue = { decode: () => Promise.reject(new Error('Not for ID tokens.')) };
      const app = await start({ providers: [{ provide: JwtDecoder, useValue }] });

      expect((await app.logIn()).me.name).toBe('alice');
    });

    it('comes from a user service, which may create a local account or refuse', async () => {
      class Member extends OidcUser {}
      @Injectable()
      class Members extends OAuth2UserService {
        async loadUser({ issuer, accessToken }, loadStandardUser) {
          const user = await loadStandardUser();
          if (user.name === 'banned') throw new DisabledException();
          if (user.name === 'stranger') throw new ForbiddenException();
          if (user.name === 'unlucky') throw new Error(`The database choked on ${accessToken.tokenValue}`);
          if (user.name === 'nameless') return {};
          return new Member({ ...user, name: `${issuer === server.issuer}-7`, authorities: ['ROLE_MEMBER'] });
        }
      }
      const app = await start({ providers: [{ provide: OAuth2UserService, useClass: Members }] });
      const outcomeOf = async (user) => {
        const browser = newBrowser(user);
        const { status, url } = await browser.open(`${app.url}/oauth2/authorization/idp`);
        return [status, new URL(url).searchParams.get('error'), await app.isLoggedIn(browser)];
      };

      expect((await app.logIn()).me).toMatchObject({
        name: 'true-7',
        authorities: ['ROLE_MEMBER'],
        classes: ['OAuth2AuthenticationToken', 'Member'],
      });
      expect(await outcomeOf('banned')).toEqual([200, 'account_disabled', false]);
      expect(await outcomeOf('stranger')).toEqual([200, 'access_denied', false]);
      expect(await outcomeOf('nameless')).toEqual([503, null, false]);
      expect(await outcomeOf('unlucky')).toEqual([503, null, false]);
      expect(app.log()).toContain('The database choked on [credentials]');
    });

    it('is answered by success and failure handlers, and stays out if the first one fails', async () => {
      const successHandler = (_exchange, { name }, targetUrl) => {
        if (name === 'unlucky') throw new Error('The audit log is down.');
        return { status: 200, body: { name, targetUrl } };
      };
      const failureHandler = (exchange, { code, clientRegistrationId }) =>
        exchange.respond({ status: 403, body: { code, clientRegistrationId } });
      const app = await start({ login: { successHandler, failureHandler } });
      const successes = [];
      app.nest
        .get(SecurityEvents)
        .on(AuthenticationSuccessEvent, ({ authentication }) => successes.push(authentication.name));
      const [alice, unlucky] = [newBrowser(), newBrowser('unlucky')];

      expect((await alice.open(`${app.url}/me`)).body).toEqual({ name: 'alice', targetUrl: '/me' });
      expect((await newBrowser('nobody').open(`${app.url}/me`)).body).toEqual({
        code: 'access_denied',
        clientRegistrationId: 'idp',
      });
      expect((await unlucky.open(`${app.url}/me`)).status).toBe(500);
      expect([await app.isLoggedIn(alice), await app.registry.getAllSessions('unlucky'), successes]).toEqual([
        true,
        [],
        ['alice'],
      ]);
    });
  });

  describe("the login's tokens", () => {
    it('need no id in the decorator or in fetch, which wants origins for them', async () => {
      const app = await start();
      const browser = await app.logIn();

      expect((await browser.call(`${app.url}/token`)).body.token).toBe(server.tokenRequests[0].reply.access_token);
      expect((await browser.call(`${app.url}/profile`)).body.sub).toBe('alice');
      expect((await browser.call(`${app.url}/unconfined`)).text).toContain('names no client');
    });

    it("are each device's own", async () => {
      const app = await start();
      const devices = [await app.logIn(), await app.logIn()];

      const tokens = await Promise.all(devices.map(async (each) => (await each.call(`${app.url}/token`)).body.token));

      expect(new Set(tokens).size).toBe(2);
      expect((await app.failure({ principal: { name: 'alice', issuer: server.issuer } })).status).toBe(401);
    });

    it("are the user's by option, for a job after logout", async () => {
      const advance = takeClock();
      const app = await start({ registration: { loginTokensPer: 'user' } });
      await app.logIn();
      await app.registry.endAllSessions('alice');

      advance(100_000);

      expect((await server.lookUp(await app.token({ principal: 'alice' }))).accountId).toBe('alice');
      expect((await app.failure({ principal: { name: 'alice' } })).status).toBe(401);
    });

    it('are what a token exchange gives by default', async () => {
      const [idp, exchange] = [
        await server.addClient(),
        { ...(await server.addClient()), authorizationGrantType: TOKEN_EXCHANGE },
      ];
      const app = await start({ client: { registrations: { idp, exchange } } });
      await allowCallbacks(idp, app);

      const { text } = await (await app.logIn()).call(`${app.url}/exchanged`);

      expect((await server.lookUp(text)).accountId).toBe('alice');
      expect(server.tokenRequests[1].subject_token).toBe(server.tokenRequests[0].reply.access_token);
    });

    it('are got by a new login when they have run out', async () => {
      const advance = takeClock();
      const app = await start({ metadata: { grant_types: ['authorization_code'] } });
      const browser = await app.logIn();
      advance(600);

      expect((await browser.call(`${app.url}/token`)).status).toBe(401);
      const page = await browser.open(`${app.url}/token`);

      expect([page.status, new URL(page.visited[1]).searchParams.get('redirect_uri')]).toEqual([
        200,
        `${app.url}/login/oauth2/code/idp`,
      ]);
    });

    it('may be bound by DPoP, also at UserInfo', async () => {
      server.requiresNonce = true;
      const app = await start({ registration: { dpop: true } });

      expect((await app.logIn()).me.principal.attributes.name).toBe('ALICE');
      expect(server.tokenRequests.at(-1).reply.token_type).toBe('DPoP');
    });
  });

  describe('a step-up rule', () => {
    const tripsIn = ({ visited }) =>
      visited.filter((url) => url.startsWith(`${server.issuer}/auth?`)).map((url) => new URL(url).searchParams);

    it('sends the browser to the provider for the level that it needs, and a script nowhere', async () => {
      const userService = ({ idToken }) => ({ name: idToken.subject });
      const app = await start({ login: { userService } });
      const browser = await app.logIn();

      expect((await browser.call(`${app.url}/vault`)).body).toMatchObject({
        statusCode: 403,
        code: 'insufficient_user_authentication',
      });
      const page = await browser.open(`${app.url}/vault`);

      expect([page.status, tripsIn(page).map((query) => query.get('acr_values'))]).toEqual([200, ['mfa']]);
    });

    it('does so once if the provider does not deliver', async () => {
      const advance = takeClock();
      server.canStepUp = false;
      const app = await start();
      const browser = await app.logIn();

      const page = await browser.open(`${app.url}/vault`);
      advance(15);
      const later = await browser.open(`${app.url}/vault`);

      expect([page.status, tripsIn(page).length, later.status, tripsIn(later).length]).toEqual([403, 1, 403, 1]);
    });

    it('asks for a new login when the last is too old', async () => {
      const advance = takeClock();
      const app = await start({ metadata: { require_auth_time: true } });
      const browser = await app.logIn();
      expect(tripsIn(await browser.open(`${app.url}/recent`))).toEqual([]);

      advance(302);
      const page = await browser.open(`${app.url}/recent`);

      expect([page.status, tripsIn(page).map((query) => query.get('max_age'))]).toEqual([200, ['300']]);
    });
  });
});
