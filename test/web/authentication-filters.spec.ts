import { ForbiddenException, Injectable, UnauthorizedException } from '@nestjs/common';
import {
  Authentication,
  AuthenticationFailureEvent,
  AuthenticationFilter,
  AuthenticationManager,
  AuthenticationProvider,
  AuthenticationSuccessEvent,
  BadCredentialsException,
  ProviderManager,
  SecurityEvents,
} from 'nest-security';
import { of } from 'rxjs';
import { adapters, startApp } from '../support/app.js';
import { handled, WhoController } from './who-controller.js';

describe.each(adapters)('on %s', (adapter) => {
  const start = (security, parts) => startApp(adapter, security, { controllers: [WhoController], ...parts });
  const withFilter = (use, parts) => start({ filters: [{ use, before: 'bearerToken' }] }, parts);

  describe('a Nest guard as a filter', () => {
    const signingIn = (answer) => ({
      canActivate(context) {
        context.switchToHttp().getRequest().user = {
          id: 7,
          authorities: ['ROLE_USER'],
          handler: context.getHandler().name,
        };
        return answer;
      },
    });

    it.each([true, Promise.resolve(true), of(true)])(
      'goes on with true (%#), and its user becomes the principal',
      async (answer) => {
        const app = await withFilter(signingIn(answer));

        const { authentication } = (await app.get('/who')).body;

        expect(authentication).toMatchObject({
          name: '7',
          authorities: ['ROLE_USER'],
          authenticated: true,
          principal: { handler: 'who' },
        });
      },
    );

    it.each([false, 'yes', Promise.resolve(undefined), of()])('refuses with anything else (%#)', async (answer) => {
      const app = await withFilter(signingIn(answer));

      expect([await app.status('/who'), await app.status('/lenient'), handled]).toEqual([401, 401, 0]);
    });

    it('authenticates nobody where there is no controller', async () => {
      const app = await withFilter(signingIn(true));

      expect(await app.status('/unrouted')).toBe(401);
    });

    it('does not vouch for a user that middleware set', async () => {
      const setup = (nest) => nest.use((request, _response, next) => void ((request.user = { id: 1 }), next()));
      const app = await withFilter({ canActivate: () => true }, { setup });

      expect(await app.status('/who')).toBe(401);
    });

    it('keeps its own exception, of which only a 401 counts as invalid credentials', async () => {
      const throwing = (exception) => withFilter({ canActivate: () => Promise.reject(exception) });
      const [unauthorized, forbidden] = [
        await throwing(new UnauthorizedException('No key')),
        await throwing(new ForbiddenException()),
      ];

      expect(await unauthorized.get('/who')).toMatchObject({ status: 401, body: { message: 'No key' } });
      expect([await unauthorized.get('/lenient'), await forbidden.get('/lenient')]).toMatchObject([
        { status: 200, text: '{}' },
        { status: 403 },
      ]);
    });
  });

  describe('AuthenticationFilter', () => {
    class ApiKeyToken extends Authentication {}
    const converter = ({ headers }) =>
      headers['x-api-key'] ? new ApiKeyToken({ credentials: headers['x-api-key'] }) : undefined;
    const key = (value, headers) => ({ headers: { 'x-api-key': value, ...headers } });

    class ApiKeyProvider extends AuthenticationProvider {
      supports(token) {
        return token instanceof ApiKeyToken;
      }
      async authenticate({ credentials }) {
        if (credentials === 'key-crash') throw new Error(`No connection while looking up ${credentials}`);
        if (credentials !== 'key-good') throw new BadCredentialsException('Unknown key');
        return new ApiKeyToken({ name: 'robot', credentials, authorities: ['ROLE_API'], authenticated: true });
      }
    }
    const filters = [{ use: new AuthenticationFilter({ converter }), before: 'bearerToken' }];

    it('needs only a converter and a provider, and publishes each outcome', async () => {
      const heard = [];
      @Injectable()
      class Audit {
        constructor(events: SecurityEvents) {
          events.on(AuthenticationSuccessEvent, ({ authentication }) =>
            heard.push([authentication.name, authentication.credentials]),
          );
          events.on(AuthenticationFailureEvent, ({ kind, authentication }) =>
            heard.push([kind, authentication.details]),
          );
        }
      }
      const app = await start({ filters, authenticationProviders: [ApiKeyProvider] }, { providers: [Audit] });

      expect((await app.get('/who', key('key-good'))).body.user).toBe('robot');
      expect(await app.get('/who', key('key-wrong'))).toMatchObject({
        status: 401,
        body: { code: 'bad_credentials', message: 'Unknown key' },
      });
      expect(await app.get('/who')).toMatchObject({ status: 401, body: { code: 'authentication_required' } });
      expect(heard).toEqual([
        ['robot', undefined],
        ['badCredentials', { remoteAddress: '127.0.0.1' }],
      ]);
    });

    it('gives 503 when the provider cannot decide, and logs no key', async () => {
      const app = await start({ filters, authenticationProviders: [ApiKeyProvider] });

      expect(await app.status('/who', key('key-crash'))).toBe(503);
      expect(app.logs).toEqual([expect.stringContaining('No connection while looking up [credentials]')]);
    });

    it('refuses credentials that no provider supports', async () => {
      const app = await start({ filters });

      expect((await app.get('/who', key('key-good'))).body.code).toBe('provider_not_found');
      expect(app.log()).toContain('authenticationProviders');
    });

    it.each([
      { provide: AuthenticationProvider, useClass: ApiKeyProvider },
      { provide: AuthenticationManager, useValue: new ProviderManager([new ApiKeyProvider()]) },
    ])('asks the $provide.name that a module provides', async (provider) => {
      const app = await start({ filters }, { providers: [provider] });

      expect([await app.status('/who', key('key-good')), await app.status('/who', key('key-wrong'))]).toEqual([
        200, 401,
      ]);
    });

    it('can pick a manager for each request', async () => {
      const managers = { acme: new ProviderManager([new ApiKeyProvider()]) };
      const authenticationManagerResolver = { resolve: ({ headers }) => managers[headers['x-tenant']] };
      const app = await start({
        filters: [{ use: new AuthenticationFilter({ converter, authenticationManagerResolver }), at: 'x509' }],
        authenticationProviders: [ApiKeyProvider],
      });

      expect(await app.status('/who', key('key-good', { 'x-tenant': 'acme' }))).toBe(200);
      expect(await app.status('/who', key('key-good', { 'x-tenant': 'other' }))).toBe(401);
    });
  });
});
