import { adapters, AlwaysOkFilter } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { startApi } from '../support/messages.js';
import { newKey, startProvider } from '../support/provider.js';
import { OPENID, startStandIn } from '../support/stand-in.js';
import { now, signToken, tamper } from '../support/tokens.js';

const [first, second] = [newKey(), newKey()];
const longLived = { claims: { exp: now() + 86_400 } };
const times = (count, request) => Promise.all(Array.from({ length: count }, (_, index) => request(index)));

async function ownProvider() {
  const provider = await startProvider([first]);
  afterTest(provider.close);
  return provider;
}

describe.each(adapters)('on %s', (adapter) => {
  async function warmedUp() {
    const advance = takeClock();
    const provider = await ownProvider();
    const api = await startApi(adapter, { issuerUri: provider.issuer });
    const token = await provider.token(longLived);
    expect(await api.verdict(token)).toBe('ok');
    return { advance, provider, api, token };
  }

  it('follows a key rotation with one fetch, however many requests wait', async () => {
    const { provider, api, token } = await warmedUp();

    await provider.useKeys([second, first]);
    const rotated = await provider.token();

    expect(await times(50, () => api.verdict(rotated))).toEqual(Array(50).fill('ok'));
    expect(await api.verdict(token)).toBe('ok');
    expect(provider.keyFetches()).toBe(2);
  });

  it('follows a new key that keeps the old kid', async () => {
    const { provider, api } = await warmedUp();

    await provider.useKeys([{ ...second, kid: first.kid }]);

    expect(await api.verdict(provider.token())).toBe('ok');
  });

  it('refetches for unknown key ids once in 5 s', async () => {
    const { advance, provider, api } = await warmedUp();
    const flood = () => times(20, (index) => api.verdict(signToken({ ...second, kid: `random-${index}` })));

    await flood();
    advance(4.9);
    expect(new Set(await flood())).toEqual(new Set(['401 jwt_key_not_found']));
    expect(provider.keyFetches()).toBe(2);

    advance(0.2);
    await flood();
    expect(provider.keyFetches()).toBe(3);
  });

  it('drops a withdrawn key when the cache ends', async () => {
    const { advance, provider, api, token } = await warmedUp();
    await provider.useKeys([second]);

    advance(200);
    expect(await api.verdict(token)).toBe('ok');
    advance(101);
    expect(await api.verdict(token)).toBe('401 jwt_key_not_found');
    expect(provider.keyFetches()).toBe(2);
  });

  it('does not keep keys for longer because the clock was set back', async () => {
    const { advance, provider, api, token } = await warmedUp();
    await provider.useKeys([second]);

    advance(-3600);

    expect(await api.verdict(token)).toBe('401 jwt_key_not_found');
  });

  it('renews the keys ahead of time, without making a request wait', async () => {
    const advance = takeClock();
    const { url, replies, requests } = await startStandIn(() => ({ '/keys': { keys: [first.jwk] } }));
    const api = await startApi(
      adapter,
      { jwkSetUri: `${url}/keys` },
      { security: { providerHttp: { timeoutSeconds: 600 } } },
    );
    await api.verdict(signToken(first));
    replies['/keys'] = () => {};

    advance(290);

    expect(await api.verdict(signToken(first))).toBe('ok');
    await eventually(() => requests.length === 2);
  });

  it('starts while the provider is down, answers 503, and recovers with no request to prompt it', async () => {
    const provider = await ownProvider();
    const token = await provider.token();
    await provider.close();
    const api = await startApi(
      adapter,
      { issuerUri: provider.issuer },
      { setup: (app) => app.useGlobalFilters(new AlwaysOkFilter()) },
    );

    const refused = await api.me(token);
    expect([refused.status, refused.challenge, refused.body]).toEqual([
      503,
      undefined,
      { caught: 'Authentication is unavailable' },
    ]);
    expect(api.log()).toContain('ECONNREFUSED');
    expect(await api.status('/public')).toBe(200);

    await provider.reopen();
    await eventually(() => provider.keyFetches() === 1);
    expect(await api.verdict(token)).toBe('ok');
  });

  it('serves the last good keys through an outage for an hour, and then gives 503', async () => {
    const { advance, provider, api, token } = await warmedUp();
    await provider.close();

    advance(300 + 3599);
    expect(await api.verdict(token)).toBe('ok');
    expect(await api.verdict(tamper(token, { sub: 'admin' }))).toBe('401 jwt_signature_invalid');
    expect(await api.verdict(signToken(second))).toBe('503 provider_unreachable');

    advance(2);
    expect(await api.verdict(token)).toBe('503 provider_unreachable');

    await provider.reopen();
    advance(5);
    expect(await api.verdict(token)).toBe('ok');
  });

  it('backs off from a failing provider', async () => {
    takeClock();
    const { url, requests } = await startStandIn(() => ({ '/keys': (response) => response.writeHead(503).end() }));
    const api = await startApi(adapter, { jwkSetUri: `${url}/keys` });

    for (let count = 0; count < 5; count++)
      expect(await api.verdict(signToken(first))).toBe('503 provider_unreachable');

    expect(requests).toHaveLength(1);
  });

  it('finds keys that have moved', async () => {
    const advance = takeClock();
    const standIn = await startStandIn((url) => ({
      [OPENID]: { issuer: url, jwks_uri: `${url}/old` },
      '/old': { keys: [first.jwk] },
    }));
    const { url } = standIn;
    const api = await startApi(adapter, { issuerUri: url });
    await api.verdict(signToken(first, { iss: url }));

    standIn.replies = { [OPENID]: { issuer: url, jwks_uri: `${url}/new` }, '/new': { keys: [second.jwk] } };

    expect(await api.verdict(signToken(second, { iss: url }))).toBe('503 provider_unreachable');
    advance(5);
    expect(await api.verdict(signToken(second, { iss: url }))).toBe('ok');
  });

  it.each([
    ['never comes', () => {}, 'provider_unreachable', 'timeoutSeconds'],
    ['stalls in its body', (response) => response.write('{"keys":'), 'provider_unreachable', 'timeoutSeconds'],
    [
      'is a redirect',
      (response) => response.writeHead(302, { location: '/good' }).end(),
      'provider_unreachable',
      'configure "/good"',
    ],
    ['is HTML', (response) => response.end('<html>'), 'provider_reply_invalid', 'not a JSON object'],
    ['is no key set', { issuer: 'x' }, 'provider_reply_invalid', 'no "keys"'],
    ['has no usable key', { keys: [{ ...first.jwk, use: 'enc' }] }, 'provider_reply_invalid', 'no key for verifying'],
    ['has 101 keys', { keys: Array(101).fill(first.jwk) }, 'provider_reply_invalid', 'limits.keysPerSet'],
    [
      'is over 1 MiB',
      { keys: [first.jwk], padding: 'x'.repeat(1024 * 1024) },
      'provider_reply_invalid',
      'limits.providerReplyBytes',
    ],
  ])('gives 503 when the reply %s', async (name, reply, code, hint) => {
    const { url } = await startStandIn(() => ({ '/keys': reply, '/good': { keys: [first.jwk] } }));
    const providerHttp = { timeoutSeconds: hint === 'timeoutSeconds' ? 0.1 : 10 };
    const api = await startApi(adapter, { jwkSetUri: `${url}/keys` }, { security: { providerHttp } });

    expect(await api.verdict(signToken(first))).toBe(`503 ${code}`);
    expect(api.log()).toContain(hint);
  });

  it('times out even if its own fetch ignores the signal', async () => {
    const providerHttp = { timeoutSeconds: 0.05, fetch: () => new Promise(() => {}) };
    const api = await startApi(adapter, { issuerUri: 'https://sso.example' }, { security: { providerHttp } });

    expect(await api.verdict(signToken(first))).toBe('503 provider_unreachable');
  });

  it('ends its call to the provider when the application closes', async () => {
    let ended = false;
    const { url, requests } = await startStandIn(() => ({
      '/keys': (response) => response.on('close', () => (ended = true)),
    }));
    const api = await startApi(
      adapter,
      { jwkSetUri: `${url}/keys` },
      { security: { providerHttp: { timeoutSeconds: 600 } } },
    );
    await eventually(() => requests.length === 1);

    await api.close();

    await eventually(() => ended);
    expect(api.logs).toEqual([]);
  });
});
