import {
  Authentication,
  AuthenticationSuccessEvent,
  BearerTokenAuthentication,
  InvalidBearerTokenException,
  jwtClaimsIntrospector,
  OpaqueTokenIntrospector,
  userInfoIntrospector,
} from 'nest-security';
import { adapters } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { startServer } from '../support/messages.js';
import { API_CLIENT } from '../support/provider.js';
import { startStandIn } from '../support/stand-in.js';
import { now, tamper } from '../support/tokens.js';
import { ACTIVE, apisOn, issuerUri, listen, provider } from './introspecting-api.js';

const opaque = (wishes) => provider.token({ format: 'opaque', ...wishes });

describe.each(adapters)('on %s', (adapter) => {
  const { start, withReply } = apisOn(adapter);

  describe('against the real provider', () => {
    it.each([
      ['discovery', {}],
      ['introspectionUri', { introspectionUri: `${issuerUri}/token/introspection` }],
      ['client_secret_post', { clientAuthenticationMethod: 'client_secret_post' }],
    ])('a token is introspected by %s, and fails at once when revoked', async (_, options) => {
      const api = await start(options);
      const successes = listen(api, AuthenticationSuccessEvent);
      const token = await opaque();

      expect((await api.me(token)).body).toMatchObject({
        issuer: issuerUri,
        authorities: ['SCOPE_message:read'],
        principal: { attributes: { client_id: 'client', aud: ['messages'] } },
      });
      expect(successes[0].authentication).toBeInstanceOf(BearerTokenAuthentication);
      expect(successes[0].authentication.attributes.active).toBe(true);
      expect([await api.status('/messages', { token }), (await api.post('/messages', { token })).status]).toEqual([
        200, 403,
      ]);

      await provider.revoke(token);
      expect(await api.me(token)).toMatchObject({
        status: 401,
        body: { code: 'token_inactive' },
        challenge: expect.stringContaining('error="invalid_token"'),
      });
    });

    it("another API's token, a made-up one and a refresh token are refused", async () => {
      const api = await start();

      expect(await api.verdict(opaque({ audience: 'billing' }))).toBe('401 token_audience_mismatch');
      expect(await api.verdict('made-up')).toBe('401 token_inactive');
      // This provider calls it active and gives it no type, so only the audience tells.
      expect(await api.verdict(provider.userToken('ann', 'openid', 'RefreshToken'))).toBe(
        '401 token_audience_mismatch',
      );
    });

    it('a wrong client secret is our fault, and gives 503', async () => {
      const api = await start({ clientSecret: 'the-wrong-secret' });

      expect(await api.verdict(opaque())).toBe('503 provider_unreachable');
      expect(api.log()).toContain('Check clientId and clientSecret.');
    });

    it('with a cache, a revoked token lasts until the cache ends, and no longer', async () => {
      const advance = takeClock();
      const api = await start({ cacheTtlSeconds: 30 });
      const token = await opaque();
      await api.me(token);
      await provider.revoke(token);
      const before = provider.introspections();

      advance(29);
      expect([await api.verdict(token), provider.introspections()]).toEqual(['ok', before]);
      advance(1);
      expect(await api.verdict(token)).toBe('401 token_inactive');
    });

    it('JWTs and opaque tokens work side by side, and a JWT that fails is not introspected', async () => {
      const shared = { issuerUri, audiences: ['messages'] };
      const api = await startServer(adapter, { jwt: shared, opaqueToken: { ...shared, ...API_CLIENT } });
      const [jwt, before] = [await provider.token(), provider.introspections()];

      expect([
        await api.verdict(jwt),
        await api.verdict(tamper(jwt, { sub: 'root' })),
        provider.introspections(),
      ]).toEqual(['ok', '401 jwt_signature_invalid', before]);
      expect([await api.verdict(opaque()), await api.verdict('with.two.dots')]).toEqual(['ok', '401 token_inactive']);
    });

    it('userInfoIntrospector adds the profile, for tokens that have one', async () => {
      const api = await start({ audiences: 'any', introspector: userInfoIntrospector });

      expect((await api.me(provider.userToken('ann', 'openid email'))).body).toMatchObject({
        name: 'ann',
        principal: { attributes: { email: 'ann@example.com', client_id: 'client' } },
      });
      expect(await api.verdict(opaque())).toBe('ok');
      expect(await api.verdict(provider.userToken('ann', 'openid', 'RefreshToken'))).toBe('401 invalid_token');
    });
  });

  describe("a user's own introspector", () => {
    class Table extends OpaqueTokenIntrospector {
      introspect(token) {
        if (token === 'unknown') throw new InvalidBearerTokenException();
        return { good: { sub: 'ann', aud: 'messages' }, theirs: { aud: 'billing' }, off: { ...ACTIVE, active: false } }[
          token
        ];
      }
    }

    it.each([
      ['named', { introspector: Table }, {}],
      ['provided', {}, { providers: [{ provide: OpaqueTokenIntrospector, useClass: Table }] }],
    ])('%s needs no provider, and its result is still checked', async (_, options, parts) => {
      const api = await startServer(adapter, { opaqueToken: { audiences: ['messages'], ...options } }, parts);

      expect(
        await Promise.all(['good', 'unknown', 'theirs', 'off', 'nothing'].map((token) => api.verdict(token))),
      ).toEqual([
        'ok',
        '401 invalid_token',
        '401 token_audience_mismatch',
        '401 token_inactive',
        '503 authentication_unavailable',
      ]);
    });

    it('can wrap ours', async () => {
      const api = await start({
        introspector: async (token, standard) => ({ ...(await standard.introspect(token)), sub: 'wrapped' }),
      });

      expect([(await api.me(opaque())).body.name, await api.verdict('made-up')]).toEqual([
        'wrapped',
        '401 token_inactive',
      ]);
    });

    it.each([
      [{}, 'ok'],
      [{ cnf: { jkt: 'thumbprint' } }, '401 token_sender_constrained'],
      [{ cnf: { 'x5t#S256': 'thumbprint' } }, '401 certificate_mismatch'],
      [{ token_type: 'DPoP' }, '401 token_sender_constrained'],
      [{ token_type: 'refresh_token' }, '401 token_type_refused'],
      [{ aud: 'billing' }, '401 token_audience_mismatch'],
    ])("cannot drop the provider's %j", async (reported, verdict) => {
      const introspector = async (token, standard) => ({
        sub: (await standard.introspect(token)).sub,
        aud: 'messages',
      });
      const { api } = await withReply({ ...ACTIVE, ...reported }, { introspector });

      expect(await api.verdict('token')).toBe(verdict);
    });

    it("has any result cached, frozen, and no longer than the provider's exp", async () => {
      const advance = takeClock();
      const roles = [];
      const introspector = async (token, standard) => ({ aud: (await standard.introspect(token)).aud, id: 1n, roles });
      const authenticationConverter = ({ attributes }) =>
        new Authentication({ name: String(Object.isFrozen(attributes.roles)), authenticated: true });
      const { api, standIn } = await withReply(
        { ...ACTIVE, exp: now() + 10 },
        { introspector, authenticationConverter, cacheTtlSeconds: 3600 },
      );

      expect([
        (await api.me('token')).body.name,
        await api.verdict('token'),
        standIn.requests.length,
        Object.isFrozen(roles),
      ]).toEqual(['true', 'ok', 1, false]);
      advance(10);
      await api.me('token');
      expect(standIn.requests).toHaveLength(2);
    });

    // The real provider introspects no JWT.
    it("jwtClaimsIntrospector gives a JWT's claims, and lets revocation count", async () => {
      const { api, standIn } = await withReply({ active: true }, { introspector: jwtClaimsIntrospector });
      const token = await provider.token({ claims: { plan: 'pro' } });

      expect((await api.me(token)).body).toMatchObject({
        name: 'client',
        authorities: ['SCOPE_message:read'],
        principal: { attributes: { plan: 'pro' } },
      });
      standIn.replies['/introspect'] = { active: true, sub: 'someone-else' };
      expect(await api.verdict(token)).toBe('401 invalid_token');
      standIn.replies['/introspect'] = { active: false };
      expect(await api.verdict(token)).toBe('401 token_inactive');
    });

    it("userInfoIntrospector takes no other user's profile, and nothing that says what the token may do", async () => {
      const standIn = await startStandIn(() => ({
        '/introspect': { ...ACTIVE, scope: 'openid', team: 'real' },
        '/me': { sub: 'alice', scope: 'admin', acr: 'gold', team: 'claimed', city: 'Oslo' },
      }));
      const api = await start({
        introspectionUri: `${standIn.url}/introspect`,
        userInfoUri: `${standIn.url}/me`,
        introspector: userInfoIntrospector,
      });

      expect((await api.me('token')).body.principal.attributes).toEqual({
        ...ACTIVE,
        aud: ['messages'],
        scope: 'openid',
        team: 'real',
        city: 'Oslo',
      });
      standIn.replies['/me'] = { sub: 'bob' };
      expect(await api.verdict('token')).toBe('503 provider_reply_invalid');
    });
  });
});
