import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { Authentication, AuthenticationFailureEvent, SecurityEvent } from 'nest-security';
import { adapters } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { OPENID, startStandIn } from '../support/stand-in.js';
import { now } from '../support/tokens.js';
import { ACTIVE, apisOn, issuerUri, listen } from './introspecting-api.js';

describe.each(adapters)('on %s', (adapter) => {
  const { start, withReply } = apisOn(adapter);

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
});
