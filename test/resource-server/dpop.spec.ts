import { createSecretKey } from 'node:crypto';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { InMemorySecurityStore, SecurityEvent, SecurityEvents, SecurityStore } from 'nest-security';
import { adapters } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { dpopClient } from '../support/dpop.js';
import { startServer } from '../support/messages.js';
import { API_CLIENT, newKey, sharedProvider } from '../support/provider.js';
import { now } from '../support/tokens.js';

const provider = await sharedProvider();
const jwt = { issuerUri: provider.issuer, audiences: ['messages'] };
const client = await dpopClient(provider);
const ALGS = 'algs="RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA Ed25519"';

describe.each(adapters)('on %s', (adapter) => {
  async function start(dpop = true, security = {}, parts = {}) {
    const api = await startServer(
      adapter,
      { jwt, opaqueToken: { ...jwt, ...API_CLIENT }, dpop },
      { security, ...parts },
    );
    return {
      ...api,
      url: `http://127.0.0.1:${api.port}/me`,
      withProof: async (headers) => api.verdict(undefined, await headers),
    };
  }

  describe.each(['jwt', 'opaque'])('a bound %s token', (format) => {
    it('works with a fresh proof, once', async () => {
      const [api, holder] = [await start(), await dpopClient(provider, { format })];
      const headers = await holder.headers(api.url);

      const verdicts = await Promise.all([headers, headers, headers].map(api.withProof));

      expect(verdicts.toSorted((a, b) => a.localeCompare(b))).toEqual([
        '401 dpop_proof_replayed',
        '401 dpop_proof_replayed',
        'ok',
      ]);
      expect(await api.withProof(holder.headers(api.url))).toBe('ok');
    });

    it.each([true, false])('is never a bearer token, with dpop: %s', async (dpop) => {
      const [api, holder] = [await start(dpop), await dpopClient(provider, { format })];
      const { dpop: proof } = await holder.headers(api.url);

      expect(await api.me(holder.token, { dpop: proof })).toMatchObject({
        status: 401,
        body: { code: 'token_sender_constrained' },
        challenge: expect.stringMatching(/^Bearer error="invalid_token"/),
      });
    });
  });

  it('a bound token stays bound when a converter drops its cnf', async () => {
    const api = await startServer(adapter, {
      jwt: { ...jwt, claimSetConverter: (claims) => ({ ...claims, cnf: null }) },
    });

    expect(await api.verdict(client.token)).toBe('401 token_sender_constrained');
  });

  it('each flaw of a proof is refused, and no success is published', async () => {
    takeClock();
    const api = await start();
    const events = [];
    api.nest.get(SecurityEvents).on(SecurityEvent, (event) => events.push(event.kind));
    const thief = newKey('ES256');
    const FLAWS = [
      ['another method', { htm: 'POST' }],
      ['another URL', { htu: `${api.url}/other` }],
      ['another URL', { htu: 'https://other.example/me' }],
      ['another URL', { htu: undefined }],
      ['another URL', { htu: '/me' }],
      ['another URL', { htu: [api.url] }],
      ['not fresh', { iat: now() - 31 }],
      ['not fresh', { iat: now() + 32 }],
      ['not fresh', { iat: String(now()) }],
      ['another token', { ath: 'other' }],
      ['another token', { ath: undefined }],
      ['no jti', { jti: undefined }],
      ['no jti', { jti: '' }],
      ['type dpop+jwt', {}, { typ: 'JWT' }],
      ['type dpop+jwt', {}, { b64: false }],
      ['algorithm', {}, { alg: 'HS256' }, createSecretKey(Buffer.alloc(32))],
      ['signature', {}, {}, thief.privateKey],
      ['public key', {}, { jwk: undefined }],
      ['public key', {}, { jwk: client.key.privateKey.export({ format: 'jwk' }) }],
      ['another key', {}, { jwk: thief.jwk }, thief.privateKey],
    ];

    for (const [reason, ...flaw] of FLAWS) {
      const { status, challenge } = await api.me(undefined, await client.headers(api.url, ...flaw));
      expect([status, challenge]).toEqual([
        401,
        expect.stringMatching(/^DPoP error="invalid_dpop_proof", error_description="[^"]+", algs="/),
      ]);
      expect(challenge).toContain(reason);
    }
    expect(events).toEqual(FLAWS.map(() => 'badCredentials'));
  });

  it('the request needs exactly one proof and one good, bound token', async () => {
    const api = await start();
    const good = await client.headers(api.url);
    const error = async (headers) =>
      /^DPoP error="(\w+)"/.exec((await api.me(undefined, { ...good, ...headers })).challenge)?.[1];

    expect(await api.withProof({ authorization: good.authorization })).toBe('401 dpop_request_invalid');
    expect([await error({ dpop: [good.dpop, good.dpop] }), await error({ dpop: 'text' })]).toEqual([
      'invalid_request',
      'invalid_dpop_proof',
    ]);
    for (const token of [await provider.token(), `${client.token}A`, 'a b'])
      expect(await error({ authorization: `DPoP ${token}` })).toBe('invalid_token');
    for (const authorization of ['DPoP', 'DPoP a b', `DPoP  ${client.token}`])
      expect(await api.withProof({ ...good, authorization })).toBe('401 bearer_token_malformed');
    expect(await api.withProof(good)).toBe('ok');
  });

  it('a proof past the size limit, or a bearer token beside the DPoP one, is refused', async () => {
    const api = await startServer(
      adapter,
      { jwt, dpop: true, bearerToken: { allowQueryParameter: true } },
      { security: { limits: { tokenBytes: 2000 } } },
    );
    const ask = async (path, claims) =>
      (await api.get(path, { headers: await client.headers(`http://127.0.0.1:${api.port}/me`, claims) })).status;

    expect([
      await ask('/me'),
      await ask('/me', { padding: 'x'.repeat(2000) }),
      await ask('/me?access_token=other'),
    ]).toEqual([200, 401, 400]);
  });

  it('challenges name both schemes, or the one that was used', async () => {
    const [api, off] = [await start(), await start(false)];
    const forPost = await client.headers(api.url.replace('/me', '/messages'), { htm: 'POST' });

    expect((await api.me()).challenge).toBe(`Bearer, DPoP ${ALGS}`);
    expect(await api.post('/messages', { headers: forPost })).toMatchObject({
      status: 403,
      challenge: expect.stringMatching(/^DPoP error="insufficient_scope".*scope="message:write", algs=/),
    });
    expect(await api.verdict(provider.token())).toBe('ok');
    expect(await off.me(undefined, await client.headers(off.url))).toMatchObject({ status: 401, challenge: 'Bearer' });
  });

  it('can be required, and narrowed to some algorithms', async () => {
    const api = await start({ required: true, algorithms: ['PS256'] });

    expect((await api.me()).challenge).toBe('DPoP algs="PS256"');
    expect([await api.verdict(provider.token()), await api.withProof(client.headers(api.url))]).toEqual([
      '401 dpop_required',
      '401 dpop_proof_invalid',
    ]);
  });

  it('htu is the public URL: by baseUrl or a trusted proxy, without the query, and before any rewrite', async () => {
    const forwarded = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'api.example' };
    const status = async (api, htu, path = '/me?a=1') =>
      api.status(path, { headers: { ...forwarded, ...(await client.headers(htu)) } });
    const [trusting, wary, based] = [
      await start(true, { trustedProxies: ['127.0.0.1'] }),
      await start(),
      await start(true, { baseUrl: 'https://api.example/shop' }),
    ];

    expect([await status(trusting, 'HTTPS://API.example:443/me?b=2'), await status(trusting, trusting.url)]).toEqual([
      200, 401,
    ]);
    expect([await status(wary, 'https://api.example/me'), await status(wary, wary.url)]).toEqual([401, 200]);
    expect([await status(based, 'https://api.example/shop/me'), await status(based, 'https://api.example/me')]).toEqual(
      [200, 401],
    );
  });

  describe('replay marks', () => {
    it('last as long as the proof is fresh, even one from a fast clock', async () => {
      const advance = takeClock();
      const api = await start();
      const headers = await client.headers(api.url, { iat: now() + 29 });
      expect(await api.withProof(headers)).toBe('ok');

      advance(58);

      expect(await api.withProof(headers)).toBe('401 dpop_proof_replayed');
    });

    it('are shared through the store', async () => {
      const [store, baseUrl] = [new InMemorySecurityStore(), 'https://api.example'];
      const [one, two] = [
        await start(true, { store, baseUrl }),
        await start(true, { baseUrl }, { providers: [{ provide: SecurityStore, useValue: store }] }),
      ];
      const headers = await client.headers(`${baseUrl}/me`);

      expect([await one.withProof(headers), await two.withProof(headers)]).toEqual(['ok', '401 dpop_proof_replayed']);
    });

    it('are never evicted: when they are full, new proofs get 503 until some expire', async () => {
      const advance = takeClock();
      const api = await start(true, { limits: { replayMarks: 1 } });
      const first = await client.headers(api.url);

      expect([
        await api.withProof(first),
        await api.withProof(client.headers(api.url)),
        await api.withProof(first),
      ]).toEqual(['ok', '503 store_full', '401 dpop_proof_replayed']);
      advance(32);
      expect(await api.withProof(client.headers(api.url))).toBe('ok');
    });

    it('count as new only if the store says true', async () => {
      const api = await start(true, { store: { add: async () => undefined } });

      expect(await api.withProof(client.headers(api.url))).toBe('401 dpop_proof_replayed');
    });

    it('that cannot be kept give 503, while bearer tokens go on', async () => {
      const api = await start(true, { store: { add: () => Promise.reject(new Error('connection lost')) } });

      expect([await api.withProof(client.headers(api.url)), await api.verdict(provider.token())]).toEqual([
        '503 store_unavailable',
        'ok',
      ]);
    });
  });
});

it('a proof with no htu does not match a request whose URL from before a rewrite is unreadable', async () => {
  const rewriting = new FastifyAdapter({ rewriteUrl: () => '/me', forceCloseConnections: true });
  const api = await startServer(rewriting, { jwt, dpop: true });
  const status = async (path, htu) => api.status(path, { headers: await client.headers(htu) });

  expect([await status('/old', `http://127.0.0.1:${api.port}/old`), await status('*', undefined)]).toEqual([200, 401]);
});
