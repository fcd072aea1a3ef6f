import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import {
  Authentication,
  AuthenticationFailureEvent,
  AuthenticationSuccessEvent,
  BearerTokenAuthentication,
  InvalidBearerTokenException,
  jwtClaimsIntrospector,
  OpaqueTokenIntrospector,
  SecurityEvent,
  SecurityEvents,
  userInfoIntrospector,
} from 'nest-security';
import { adapters } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { startServer } from '../support/messages.js';
import { API_CLIENT, sharedProvider } from '../support/provider.js';
import { OPENID, startStandIn } from '../support/stand-in.js';
import { now, tamper } from '../support/tokens.js';

const provider = await sharedProvider();
const issuerUri = provider.issuer;
const opaque = (wishes) => provider.token({ format: 'opaque', ...wishes });
const ACTIVE = { active: true, sub: 'alice', aud: 'messages', scope: 'message:read' };

function listen(api, type) {
  const events = [];
  api.nest.get(SecurityEvents).on(type, (event) => events.push(event));
  return events;
}

describe.each(adapters)('on %s', (adapter) => {
  const start = (options, parts) =>
    startServer(adapter, { opaqueToken: { issuerUri, audiences: ['messages'], ...API_CLIENT, ...options } }, parts);

  async function withReply(reply, options, parts) {
    const standIn = await startStandIn(() => ({ '/introspect': reply }));
    return { standIn, api: await start({ introspectionUri: `${standIn.url}/introspect`, ...options }, parts) };
  }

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

  describe('replies', () => {
    it.each([
      [{ ...ACTIVE, active: 'true' }, {}, '401 token_inactive'],
      [{ ...ACTIVE, active: 'true' }, { allowActiveAsString: true }, 'ok'],
      [{ ...ACTIVE, active: 'false' }, { allowActiveAsString: true }, '401 token_inactive'],
      [{ ...ACTIVE, active: 1 }, {}, '401 token_inactive'],
      [{ ...ACTIVE, active: undefined }, {}, '401 token_inactive'],
      [{ ...ACTIVE, aud: undefined }, {}, '401 token_audience_mismatch'],
      [{ ...ACTIVE, nbf: null }, {}, 'ok'],
      [{ ...ACTIVE, exp: 'tomorrow' }, {}, '503 provider_reply_invalid'],
      [{ message: 'Internal error' }, {}, '503 provider_reply_invalid'],
      [{ ...ACTIVE, exp: 1 }, {}, '401 token_expired'],
      [{ ...ACTIVE, iss: 'https://other.example' }, {}, '401 token_issuer_mismatch'],
      [{ ...ACTIVE, token_use: 'refresh_token' }, {}, '401 token_type_refused'],
      [{ ...ACTIVE, typ: 'ID' }, {}, '401 token_type_refused'],
      [{ ...ACTIVE, token_type: 'DPoP' }, {}, '401 token_sender_constrained'],
    ])('%j with %j is: %s', async (reply, options, verdict) => {
      const { api } = await withReply(reply, options);

      expect(await api.verdict('token')).toBe(verdict);
    });

    it('map to a name and authorities as a JWT does, and a converter has the last word', async () => {
      const { api } = await withReply(
        { ...ACTIVE, scope: ['a', 'b'], username: 'ann', realm: { roles: ['admin'] } },
        {
          principalClaimName: 'username',
          authorities: [{ claim: ['realm', 'roles'], prefix: 'ROLE_' }],
          authenticationConverter: (principal, { name, authorities }) =>
            new Authentication({ name: `${name}/${principal.subject}`, authorities, authenticated: true }),
        },
      );

      expect((await api.me('token')).body).toMatchObject({
        name: 'ann/alice',
        issuer: issuerUri,
        authorities: ['SCOPE_a', 'SCOPE_b', 'ROLE_admin'],
      });
    });

    it.each([
      ['slow', () => {}],
      ['huge', { ...ACTIVE, padding: 'x'.repeat(1024 * 1024) }],
      ['not JSON', (response) => response.end('<html>')],
      ['a list', [ACTIVE]],
      ['an error', (response) => response.writeHead(500).end(JSON.stringify(ACTIVE))],
      ['an error with status 200', { error: 'server_error' }],
      ['a redirect', (response) => response.writeHead(307, { location: '/elsewhere' }).end()],
    ])('that are %s give 503 and an event, and are not cached', async (kind, reply) => {
      const providerHttp = { timeoutSeconds: kind === 'slow' ? 1 : 10 };
      const { api, standIn } = await withReply(reply, { cacheTtlSeconds: 60 }, { security: { providerHttp } });
      const failures = listen(api, AuthenticationFailureEvent);

      expect(await api.me('token')).toMatchObject({ status: 503, challenge: undefined });
      expect(failures).toMatchObject([{ kind: 'serviceUnavailable' }]);

      standIn.replies['/introspect'] = ACTIVE;
      expect([await api.verdict('token'), standIn.requests]).toEqual(['ok', ['/introspect', '/introspect']]);
    });

    it('never bring the token or the secret into a log, an event or a body', async () => {
      const token = 'an+opaque/~token-0123456789';
      const fetch = (_, { body, headers }) =>
        Promise.reject(new Error(`Cannot send ${body} with ${JSON.stringify(headers)}`));
      const { api: working } = await withReply({ ...ACTIVE, jti: token });
      const broken = await start(
        { introspectionUri: 'https://idp.example/introspect' },
        { security: { providerHttp: { fetch } } },
      );

      const events = [listen(broken, SecurityEvent), listen(working, SecurityEvent)];

      const bodies = [(await working.me(token)).text, (await broken.me(token)).text];

      expect(broken.log()).toContain(
        'Cannot send token=[credentials] with {"accept":"application/json","authorization":"Basic [credentials]"}',
      );
      expect(inspect([events, bodies], { depth: null })).not.toContain('0123456789');
    });

    it('come again after discovery has failed, but not for every token', async () => {
      const advance = takeClock();
      const standIn = await startStandIn(() => ({ '/introspect': ACTIVE }));
      const api = await start({ issuerUri: standIn.url });
      expect([await api.verdict('a'), await api.verdict('b')]).toEqual(Array(2).fill('503 provider_unreachable'));
      expect(standIn.requests.filter((url) => url === OPENID)).toHaveLength(1);

      standIn.replies[OPENID] = { issuer: standIn.url, introspection_endpoint: `${standIn.url}/introspect` };
      advance(1);

      expect(await api.verdict('a')).toBe('ok');
    });
  });

  describe('calls', () => {
    it('are shared by simultaneous requests with one token, and by no others', async () => {
      const waiting = [];
      let arrived = 0;
      const hold = async (response, request) =>
        waiting.push([response, new URLSearchParams(await text(request)).get('token')]);
      const filters = [{ use: { doFilter: () => void (arrived += 1) }, before: 'bearerToken' }];
      const { api, standIn } = await withReply(hold, {}, { security: { filters } });
      const tokens = Array.from({ length: 40 }, (_, index) => `token-${index % 2}`);

      const answers = Promise.all(tokens.map((token) => api.me(token)));
      await eventually(() => arrived === 40 && waiting.length >= 2);
      for (const [response, sub] of waiting) response.end(JSON.stringify({ ...ACTIVE, sub }));

      expect((await answers).map(({ body }) => body.name)).toEqual(tokens);
      expect(standIn.requests).toHaveLength(2);
    });

    it("are cached no longer than the token's exp", async () => {
      const advance = takeClock();
      const { api, standIn } = await withReply({ ...ACTIVE, exp: now() + 10 }, { cacheTtlSeconds: 3600 });
      await api.me('token');
      standIn.replies['/introspect'] = { active: false };

      advance(8);
      expect(await api.verdict('token')).toBe('ok');
      advance(2);
      expect(await api.verdict('token')).toBe('401 token_inactive');
    });

    it('are cached within a bound, and the converter still runs each time', async () => {
      let conversions = 0;
      const authenticationConverter = (_, standard) => ((conversions += 1), standard);
      const { api, standIn } = await withReply(
        ACTIVE,
        { cacheTtlSeconds: 3600, authenticationConverter },
        { security: { limits: { cachedTokens: 2 } } },
      );

      for (const token of ['a', 'b', 'a', 'b', 'c', 'a']) await api.me(token);

      expect([standIn.requests.length, conversions]).toEqual([4, 6]);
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
