import { jest } from '@jest/globals';
import { NotFoundException } from '@nestjs/common';
import {
  Authentication,
  AuthenticationFailureEvent,
  AuthenticationManagerResolver,
  JwtDecoder,
  OpaqueTokenIntrospector,
  SecurityEvents,
  TenantResolver,
} from 'nest-security';
import { adapters, startupError, user } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { startServer } from '../support/messages.js';
import { API_CLIENT, newKey, sharedProvider, startProvider } from '../support/provider.js';
import { startStandIn } from '../support/stand-in.js';
import { signToken } from '../support/tokens.js';

// One kid for both, so that only the issuer can tell their keys apart.
const [north, south] = [await sharedProvider([newKey('RSA', 'k')]), await sharedProvider([newKey('RSA', 'k')])];
const tenant = ({ issuer }, more) => ({ jwt: { issuerUri: issuer, audiences: ['messages'], ...more } });
const introspecting = ({ issuer }) => ({
  opaqueToken: { issuerUri: issuer, audiences: ['messages'], cacheTtlSeconds: 60, ...API_CLIENT },
});

const FORMS = {
  'a list': (tenants) => tenants,
  'a function': (tenants) => async (issuer) => tenants.find(({ jwt }) => jwt.issuerUri === issuer),
};

describe.each(adapters)('on %s', (adapter) => {
  describe.each(Object.keys(FORMS))('tenants as %s', (form) => {
    const start = (tenants, parts) => startServer(adapter, { tenants: FORMS[form](tenants) }, parts);

    it('each have their own options, and the Authentication names the issuer', async () => {
      const local = (jwt) => new Authentication({ name: `local-${jwt.subject}`, authenticated: true });
      const api = await start([
        tenant(north),
        tenant(south, { audiences: ['billing'], authenticationConverter: local }),
      ]);

      expect((await api.me(north.token())).body).toMatchObject({ name: 'client', issuer: north.issuer });
      expect((await api.me(south.token({ audience: 'billing' }))).body).toMatchObject({
        name: 'local-client',
        issuer: south.issuer,
      });
      expect(await api.verdict(south.token())).toBe('401 jwt_audience_mismatch');
    });

    it("never verify one's token with another's key, or with a provided decoder", async () => {
      const providers = [
        { provide: JwtDecoder, useValue: { decode: () => ({ claims: { iss: north.issuer, aud: 'messages' } }) } },
      ];
      const api = await start([tenant(north), tenant(south)], { providers });

      expect([await api.verdict(south.token()), await api.verdict(north.token())]).toEqual(['ok', 'ok']);
      expect(await api.verdict(south.token({ claims: { iss: north.issuer } }))).toBe('401 jwt_signature_invalid');
    });

    it('load lazily, and an unknown issuer causes no call at all', async () => {
      const stranger = await startStandIn(() => ({}));
      const tokens = await Promise.all(
        [stranger.url, `${north.issuer}/other`, undefined, { $ne: null }].map((iss) => north.forge({ iss })),
      );
      const before = north.requests.length;
      const api = await start([tenant(north)]);

      expect(await Promise.all([...tokens, 'opaque'].map((token) => api.verdict(token)))).toEqual([
        '401 jwt_issuer_mismatch',
        '401 jwt_issuer_mismatch',
        '401 jwt_claim_missing',
        '401 jwt_claim_missing',
        '401 jwt_malformed',
      ]);
      expect([stranger.requests, north.requests.length]).toEqual([[], before]);
    });

    it("are untouched by another's outage", async () => {
      const down = await startProvider();
      afterTest(down.close);
      const [token, hanging] = [await down.token(), await startStandIn(() => ({ '/keys': () => {} }))];
      await down.close();
      const api = await start([
        tenant(down),
        tenant({ issuer: 'slow' }, { jwkSetUri: `${hanging.url}/keys` }),
        tenant(north),
      ]);

      const stuck = api.verdict(north.forge({ iss: 'slow' }));
      expect([await api.verdict(token), await api.verdict(north.token())]).toEqual(['503 provider_unreachable', 'ok']);
      await hanging.close();
      expect(await stuck).toBe('503 provider_unreachable');
    });

    it('are kept within a bound', async () => {
      const [fromNorth, fromSouth, before] = [await north.token(), await south.token(), north.keyFetches()];
      const api = await start([tenant(north), tenant(south)], { security: { limits: { cachedTenants: 1 } } });

      for (const token of [fromNorth, fromNorth, fromSouth, fromNorth]) expect(await api.verdict(token)).toBe('ok');

      expect(north.keyFetches() - before).toBe(2);
    });

    it('parse a token once', async () => {
      const api = await start([tenant(north)]);
      const token = await north.token({ claims: { marker: 'only-in-the-token' } });
      const parse = jest.spyOn(JSON, 'parse');
      afterTest(() => parse.mockRestore());

      expect(await api.status('/messages', { token })).toBe(200);
      expect(parse.mock.calls.filter(([json]) => json.includes('only-in-the-token'))).toHaveLength(1);
    });
  });

  describe('a list of tenants', () => {
    it('of 10,000 is not read again for a request', async () => {
      let reads = 0;
      const counted = (options) => new Proxy(options, { get: (target, key) => ((reads += 1), target[key]) });
      const others = Array.from({ length: 9999 }, (_, index) =>
        counted(tenant({ issuer: `https://idp.example/${index}` })),
      );
      const api = await startServer(adapter, { tenants: [...others, tenant(north)] });
      reads = 0;

      expect([
        await api.verdict(north.token()),
        await api.verdict(north.forge({ iss: 'https://idp.example/x' })),
        reads,
      ]).toEqual(['ok', '401 jwt_issuer_mismatch', 0]);
    });

    it('is searched by every spelling that a tenant accepts', async () => {
      const keys = { publicKey: north.keys[0].publicKey };
      const api = await startServer(adapter, {
        tenants: [
          tenant({ issuer: `${north.issuer}/` }, { additionalIssuers: ['https://alias.example'] }),
          tenant({ issuer: 'https://a.example/{tenantid}/v2.0' }, { ...keys, allowedTenants: ['1111'] }),
          tenant({ issuer: 'https://b.example/{tenantid}/v2.0' }, { ...keys, allowedTenants: 'any' }),
        ],
      });
      const verdict = (iss, tid) => api.verdict(north.forge({ iss, tid }));

      expect([
        await verdict(north.issuer),
        await verdict('https://alias.example'),
        await verdict('https://a.example/1111/v2.0', '1111'),
        await verdict('https://b.example/2222/v2.0', '2222'),
      ]).toEqual(Array(4).fill('ok'));
      expect([await verdict(`${north.issuer}/`), await verdict('https://a.example/2222/v2.0', '2222')]).toEqual(
        Array(2).fill('401 jwt_issuer_mismatch'),
      );
    });

    it('can introspect its JWTs, beside one provider of opaque tokens', async () => {
      const { url } = await startStandIn(() => ({
        '/introspect': { active: true, sub: 'introspected', aud: 'messages' },
      }));
      const tenants = [{ opaqueToken: { ...introspecting(north).opaqueToken, introspectionUri: `${url}/introspect` } }];
      const api = await startServer(adapter, { tenants, ...introspecting(south) });

      expect((await api.me(north.token())).body).toMatchObject({ name: 'introspected', issuer: north.issuer });
      expect((await api.me(south.token({ format: 'opaque' }))).body.issuer).toBe(south.issuer);
    });

    it('has its components and its audiences checked at start-up', async () => {
      class Needy {
        constructor() {
          throw new Error('no database');
        }
      }
      const unchecked = await startServer(adapter, {
        tenants: [north, south].map(({ issuer }) => ({ jwt: { issuerUri: issuer } })),
      });

      expect(unchecked.logs).toEqual([expect.stringMatching(/tenants\[0\]\.jwt\.audiences is not set.*1 more/)]);
      expect(
        await startupError(adapter, { resourceServer: { tenants: [tenant(north, { validators: [Needy] })] } }),
      ).toContain('tenants[0]: Needy could not be created');
    });
  });

  describe('a function of tenants', () => {
    it('lets them come, change and go at once, without fetching their keys again', async () => {
      const table = new Map();
      class Tenants extends TenantResolver {
        resolve(issuer) {
          const row = table.get(issuer);
          return row && { jwt: { ...row.jwt, validators: [() => row.active] } };
        }
      }
      const api = await startServer(adapter, {}, { providers: [{ provide: TenantResolver, useClass: Tenants }] });
      const [token, before] = [await north.token(), north.keyFetches()];
      const verdicts = [await api.verdict(token)];

      for (const change of [
        () => table.set(north.issuer, { ...tenant(north), active: true }),
        () => (table.get(north.issuer).jwt.audiences[0] = 'billing'),
        () => table.set(north.issuer, { ...tenant(north), active: false }),
        () => table.clear(),
      ]) {
        change();
        verdicts.push(await api.verdict(token));
      }

      expect(verdicts).toEqual([
        '401 jwt_issuer_mismatch',
        'ok',
        '401 jwt_audience_mismatch',
        '401 jwt_validator_refused',
        '401 jwt_issuer_mismatch',
      ]);
      expect(north.keyFetches() - before).toBe(1);
    });

    it('gives 503 and an event if it breaks or its options are wrong', async () => {
      const tenants = (issuer) =>
        issuer === north.issuer
          ? tenant(north, { audiences: undefined })
          : Promise.reject(new NotFoundException('database down'));
      const api = await startServer(adapter, { tenants });
      const kinds = [];
      api.nest.get(SecurityEvents).on(AuthenticationFailureEvent, ({ kind }) => kinds.push(kind));

      expect([await api.verdict(north.token()), await api.verdict(south.token())]).toEqual(
        Array(2).fill('503 authentication_unavailable'),
      );
      expect(api.log()).toMatch(/tenants\(\)\.jwt\.audiences: It is undefined[^]*database down/);
      expect(kinds).toEqual(Array(2).fill('serviceUnavailable'));
    });

    it('sees a change inside options that are instances of a class', async () => {
      class Row {
        issuerUri = north.issuer;
        audiences = ['messages'];
      }
      const jwt = new Row();
      const api = await startServer(adapter, { tenants: () => ({ jwt }) });
      expect(await api.verdict(north.token())).toBe('ok');

      jwt.audiences = ['billing'];

      expect(await api.verdict(north.token())).toBe('401 jwt_audience_mismatch');
    });

    it("must say who a tenant is, so that none can speak in another's name", async () => {
      const api = await startServer(adapter, {
        tenants: () => ({ jwt: { jwkSetUri: `${north.issuer}/jwks`, audiences: 'any' } }),
      });

      expect(await api.verdict(north.forge({ iss: south.issuer }))).toBe('503 authentication_unavailable');
      expect(api.log()).toContain('A tenant needs issuerUri');
    });

    it('may name a class, which is then started', async () => {
      class Ready {
        async onModuleInit() {
          this.ready = await Promise.resolve(true);
        }
        validate() {
          return this.ready;
        }
      }
      const api = await startServer(adapter, { tenants: () => tenant(north, { validators: [Ready] }) });

      expect(await api.verdict(north.token())).toBe('ok');
    });
  });

  describe('an authenticationManagerResolver', () => {
    const own = { authenticate: async () => user('by-own-manager') };
    const byHost = {
      'north.example': introspecting(north),
      'south.example': introspecting(south),
      'jwt.example': tenant(north),
      'own.example': own,
    };
    const resolve = ({ headers }) => byHost[headers.host];

    it.each([
      ['named', { authenticationManagerResolver: resolve }, {}],
      ['provided', {}, { providers: [{ provide: AuthenticationManagerResolver, useValue: { resolve } }] }],
    ])('%s picks by the request, and no cached reply crosses over', async (_, options, parts) => {
      const api = await startServer(adapter, options, parts);
      const [opaque, jwt] = [await north.token({ format: 'opaque' }), await north.token()];

      expect([
        await api.verdict(opaque, { host: 'north.example' }),
        await api.verdict(opaque, { host: 'south.example' }),
      ]).toEqual(['ok', '401 token_inactive']);
      expect([
        await api.verdict(jwt, { host: 'jwt.example' }),
        await api.verdict(jwt, { host: 'other.example' }),
      ]).toEqual(['ok', '401 tenant_unknown']);
      expect((await api.me('anything', { host: 'own.example' })).body.name).toBe('by-own-manager');
    });

    it("never uses a provided introspector for a tenant, or one tenant's own for another", async () => {
      const naming = (sub) => ({
        opaqueToken: { issuerUri: 'own', audiences: 'any', cacheTtlSeconds: 60, introspector: () => ({ sub }) },
      });
      const tenants = { a: naming('from-a'), b: naming('from-b'), c: introspecting(north) };
      const providers = [{ provide: OpaqueTokenIntrospector, useValue: { introspect: () => ({ aud: 'messages' }) } }];
      const api = await startServer(
        adapter,
        { authenticationManagerResolver: ({ headers }) => tenants[headers.host] },
        { providers },
      );

      expect([
        (await api.me('same', { host: 'a' })).body.name,
        (await api.me('same', { host: 'b' })).body.name,
      ]).toEqual(['from-a', 'from-b']);
      expect(await api.verdict('same', { host: 'c' })).toBe('401 token_inactive');
    });

    it("does not let a user's own manager or provider take a bound token for a bearer token", async () => {
      const bound = await signToken(north.keys[0], { cnf: { jkt: 'thumbprint' } });
      const resolved = await startServer(adapter, { authenticationManagerResolver: () => own });
      const provided = await startServer(adapter, tenant(north), {
        security: { authenticationProviders: [{ supports: () => true, ...own }] },
      });

      expect([await resolved.verdict(bound), await provided.verdict(bound)]).toEqual(
        Array(2).fill('401 token_sender_constrained'),
      );
    });
  });
});
