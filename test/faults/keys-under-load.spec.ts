import { randomUUID } from 'node:crypto';
import { Agent } from 'node:http';
import { adapters } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { startApi, startServer } from '../support/messages.js';
import { newKey, startProvider } from '../support/provider.js';
import { encodePart, now, tamper } from '../support/tokens.js';

const [first, second] = [newKey(), newKey()];
const longLived = { claims: { exp: now() + 86_400 } };
const CALLERS = 16;

const withRandomKid = (token) => token.replace(/^[^.]+/, encodePart({ alg: 'RS256', kid: randomUUID() }));

async function ownProvider() {
  const provider = await startProvider([first]);
  afterTest(provider.close);
  return provider;
}

/** Sends tokens over connections that stay open, and gives how often each verdict came. */
function loadOn(api) {
  const agent = new Agent({ keepAlive: true });
  afterTest(() => agent.destroy());
  return async (nextToken, tally = {}) => {
    const caller = async () => {
      for (let token = nextToken(); token; token = nextToken()) {
        const { status, body } = await api.get('/messages', { token, agent });
        const verdict = status === 200 ? 'ok' : `${status} ${body.code}`;
        tally[verdict] = (tally[verdict] ?? 0) + 1;
      }
    };
    await Promise.all(Array.from({ length: CALLERS }, caller));
    return tally;
  };
}

/** Keeps callers sending `tokens` in turn, whatever the test does meanwhile. */
function steadyTraffic(api, tokens) {
  let [sent, isOn] = [0, true];
  const done = loadOn(api)(() => isOn && tokens[sent++ % tokens.length]);
  const stop = () => {
    isOn = false;
    return done;
  };
  afterTest(stop);
  return {
    stop,
    flow() {
      const target = sent + 3 * CALLERS;
      return eventually(() => sent >= target);
    },
  };
}

describe.each(adapters)('on %s, no valid request fails', (adapter) => {
  async function underLoad() {
    const advance = takeClock();
    const provider = await ownProvider();
    const api = await startApi(adapter, { issuerUri: provider.issuer });
    const tokens = [await provider.token(longLived)];
    const traffic = steadyTraffic(api, tokens);
    const pass = (seconds) => {
      advance(seconds);
      return traffic.flow();
    };
    await traffic.flow();
    return { provider, api, tokens, traffic, pass };
  }

  it('in a rotation that publishes the key first, though unknown key ids use up every refetch', async () => {
    const { provider, api, tokens, traffic, pass } = await underLoad();
    const [old] = tokens;
    const stranger = () => api.verdict(withRandomKid(old));

    await stranger();
    await provider.useKeys([first, second]);
    await pass(5);
    await stranger();

    await provider.useKeys([second, first]);
    tokens.push(await provider.token(longLived));
    await pass(1);

    tokens.shift();
    await pass(1);
    await provider.useKeys([second]);
    await pass(300);

    expect(await api.verdict(old)).toBe('401 jwt_key_not_found');
    expect(await traffic.stop()).toEqual({ ok: expect.any(Number) });
    expect(provider.keyFetches()).toBeLessThanOrEqual(5);
  });

  it('in an outage within the stale-key time', async () => {
    const { provider, traffic, pass } = await underLoad();

    await provider.close();
    for (const seconds of [250, 51, 1800, 1798]) await pass(seconds);
    await provider.reopen();
    await pass(0.5);
    await pass(5);

    expect(await traffic.stop()).toEqual({ ok: expect.any(Number) });
    expect(provider.keyFetches()).toBe(2);
  });

  it('while the provider flaps for longer than the stale-key time', async () => {
    const { provider, traffic, pass } = await underLoad();

    for (let round = 1; round <= 3; round++) {
      await provider.close();
      await pass(2000);
      await provider.reopen();
      await pass(5);
      await eventually(() => provider.keyFetches() > round);
      await traffic.flow();
    }

    expect(await traffic.stop()).toEqual({ ok: expect.any(Number) });
    expect(provider.keyFetches()).toBe(4);
  });
});

it('does not wait longer to refetch or to retry because the clock was set back', async () => {
  const advance = takeClock();
  const provider = await ownProvider();
  const api = await startApi('express', { issuerUri: provider.issuer });
  const token = await provider.token(longLived);
  expect(await api.verdict(token)).toBe('ok');
  await provider.close();
  expect(await api.verdict(withRandomKid(token))).toBe('503 provider_unreachable');

  await provider.reopen();
  advance(-3600);

  expect(await api.verdict(withRandomKid(token))).toBe('401 jwt_key_not_found');
  await provider.useKeys([second, first]);
  expect(await api.verdict(provider.token())).toBe('ok');
});

it.each([
  ['one issuer', (tenant) => tenant, '401 jwt_signature_invalid'],
  ['listed tenants', (tenant) => ({ tenants: [tenant] }), '401 jwt_issuer_mismatch'],
  [
    'a function of tenants',
    (tenant) => ({ tenants: async (issuer) => (issuer === tenant.jwt.issuerUri ? tenant : undefined) }),
    '401 jwt_issuer_mismatch',
  ],
])(
  'with %s, 10,000 tokens with a random kid or iss cause one fetch in 5 s',
  async (_, optionsFor, verdictOnIssuer) => {
    const advance = takeClock();
    const provider = await ownProvider();
    const api = await startServer(
      'fastify',
      optionsFor({ jwt: { issuerUri: provider.issuer, audiences: ['messages'] } }),
    );
    const good = await provider.token();
    expect(await api.verdict(good)).toBe('ok');
    // These issuers lie at the provider, so that it would see any call that they caused.
    const withRandomIssuer = () => tamper(good, { iss: `${provider.issuer}/${randomUUID()}` });
    const [send, tally] = [loadOn(api), {}];
    provider.requests.length = 0;

    for (let seconds = 0; seconds < 10; seconds++) {
      const tokens = Array.from({ length: 500 }, () => [withRandomKid(good), withRandomIssuer()]).flat();
      tokens.splice(500, 0, good);
      await send(() => tokens.pop(), tally);
      advance(1);
    }

    expect(tally).toEqual({ ok: 10, '401 jwt_key_not_found': 5000, [verdictOnIssuer]: 5000 });
    expect(provider.requests).toEqual(['/jwks', '/jwks']);
  },
  180_000,
);
