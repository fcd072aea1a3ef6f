import { jest } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import { AuthenticationPrincipal, AuthenticationSuccessEvent, SecurityEvents } from 'nest-security';
import { adapters, startApp } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { takeClock } from '../support/clock.js';
import { startApi, startServer } from '../support/messages.js';
import { newKey, startProvider } from '../support/provider.js';
import { now, signToken, tamper } from '../support/tokens.js';

const [key, otherKey] = [newKey(), newKey()];
const fixed = { publicKey: key.publicKey, audiences: ['messages'] };
const tokensOf = (count, claims) =>
  Promise.all(Array.from({ length: count }, (_, jti) => signToken(key, { jti, ...claims })));

/** Gives a function that says how many signatures were verified since it was last asked. */
function countVerifications() {
  const spy = jest.spyOn(crypto.subtle, 'verify');
  afterTest(() => spy.mockRestore());
  return () => spy.mock.calls.splice(0).length;
}

async function inTurn(api, ...tokens) {
  const verdicts = [];
  for (const token of tokens) verdicts.push(await api.verdict(token));
  return verdicts;
}

describe.each(adapters)('on %s', (adapter) => {
  it('verifies a repeated token once, and takes no other text for it', async () => {
    const [api, token, verified] = [await startApi(adapter, fixed), await signToken(key), countVerifications()];

    expect([await inTurn(api, token, token, token), verified()]).toEqual([['ok', 'ok', 'ok'], 1]);
    expect(await inTurn(api, tamper(token, { sub: 'admin' }), tamper(token, { sub: 'admin' }), token)).toEqual([
      '401 jwt_signature_invalid',
      '401 jwt_signature_invalid',
      'ok',
    ]);
    expect(verified()).toBe(2);
  });

  it('lets no decoder take the word of another, even over the same keys', async () => {
    const provider = await startProvider([key]);
    afterTest(provider.close);
    const chain = (securityMatcher, jwsAlgorithms) => ({
      securityMatcher,
      resourceServer: { jwt: { issuerUri: provider.issuer, audiences: ['messages'], jwsAlgorithms } },
    });
    const app = await startApp(adapter, { chains: [chain('/rsa', ['RS256']), chain('/pss', ['PS256'])] });
    const token = await provider.token();

    expect((await app.get('/rsa', { token })).status).toBe(404);
    expect((await app.get('/pss', { token })).body.code).toBe('jwt_algorithm_refused');
  });

  it('forgets a token at its exp, and checks its times on every request', async () => {
    const advance = takeClock();
    const [api, verified] = [await startApi(adapter, fixed), countVerifications()];
    const [token, early] = [await signToken(key, { exp: now() + 100 }), await signToken(key, { nbf: now() + 100 })];
    expect(await inTurn(api, token, early, early)).toEqual(['ok', '401 jwt_not_yet_valid', '401 jwt_not_yet_valid']);
    verified();

    advance(100);
    expect([await inTurn(api, token, token, early), verified()]).toEqual([['ok', 'ok', 'ok'], 2]);
    advance(60);
    expect(await api.verdict(token)).toBe('401 jwt_expired');
  });

  it('forgets a token as soon as its key is known to be withdrawn', async () => {
    const provider = await startProvider([key]);
    afterTest(provider.close);
    const [api, token] = [await startApi(adapter, { issuerUri: provider.issuer }), await provider.token()];
    expect(await inTurn(api, token, token)).toEqual(['ok', 'ok']);

    await provider.useKeys([{ ...otherKey, kid: key.kid }]);

    expect(await inTurn(api, await provider.token(), token)).toEqual(['ok', '401 jwt_signature_invalid']);
  });

  it("runs the application's converters, validators and listeners on every request", async () => {
    const steps = [];
    let isBanned = false;
    const api = await startApi(adapter, {
      ...fixed,
      claimSetConverter: (claims) => (steps.push('claims'), claims),
      validators: [() => (steps.push('validator'), !isBanned)],
      authenticationConverter: (_jwt, standard) => (steps.push('caller'), standard),
    });
    api.nest.get(SecurityEvents).on(AuthenticationSuccessEvent, () => steps.push('event'));
    const token = await signToken(key);

    await inTurn(api, token, token);
    isBanned = true;

    expect(steps.join(' ')).toBe('claims validator caller event claims validator caller event');
    expect(await api.verdict(token)).toBe('401 jwt_validator_refused');
  });

  it('still knows that a token is bound when a converter has dropped the claim', async () => {
    const api = await startApi(adapter, { ...fixed, claimSetConverter: (claims) => ({ ...claims, cnf: null }) });
    const token = await signToken(key, { cnf: { jkt: 'abc' } });

    expect(await inTurn(api, token, token)).toEqual(Array(2).fill('401 token_sender_constrained'));
  });

  it("gives each request its own caller's address", async () => {
    const api = await startApi(adapter, fixed, { security: { trustedProxies: ['127.0.0.1'] } });
    const token = await signToken(key);
    const from = async (address) =>
      (await api.get('/me', { token, headers: { 'x-forwarded-for': address } })).body.details.remoteAddress;

    expect([await from('192.0.2.1'), await from('192.0.2.2')]).toEqual(['192.0.2.1', '192.0.2.2']);
  });

  it('shows no request what another did to its principal', async () => {
    @Controller()
    class Meddler {
      @Get('meddle')
      meddle(@AuthenticationPrincipal() jwt) {
        const before = JSON.stringify(jwt);
        const { claims, headers } = jwt;
        for (const target of [jwt, claims, claims.aud, claims.realm, claims.realm.roles, headers, headers.x5c])
          Reflect.set(target, 0, 'changed');
        return { before };
      }
    }
    const app = await startApp(adapter, { resourceServer: { jwt: fixed } }, { controllers: [Meddler] });
    const token = await signToken(key, { realm: { roles: ['user'] } }, { x5c: ['certificate'] });
    const meddle = async () => (await app.get('/meddle', { token })).body.before;

    const first = await meddle();

    expect(first).toContain('"roles":["user"]');
    expect([await meddle(), await meddle()]).toEqual([first, first]);
  });

  it('verifies a token once more after new keys, even in a full cache', async () => {
    const provider = await startProvider([key]);
    afterTest(provider.close);
    const security = { limits: { cachedTokens: 1 } };
    const api = await startApi(adapter, { issuerUri: provider.issuer }, { security });
    const token = await provider.token();
    await api.verdict(token);
    await provider.useKeys([otherKey, key]);
    await api.verdict(await signToken(otherKey, { iss: provider.issuer }));
    const verified = countVerifications();

    expect([await inTurn(api, token, token), verified()]).toEqual([['ok', 'ok'], 1]);
  });

  describe.each([
    ['count', 3, 4, {}],
    ['size', 100, 9, { padding: 'x'.repeat(6000) }],
  ])('with a cache that is full by %s', (_, cachedTokens, count, claims) => {
    const start = () => startServer(adapter, { jwt: fixed }, { security: { limits: { cachedTokens } } });

    it('forgets the oldest token for one that comes again', async () => {
      const [api, tokens, verified] = [await start(), await tokensOf(count, claims), countVerifications()];
      await inTurn(api, ...tokens.flatMap((token) => [token, token]));
      verified();

      expect([await api.verdict(tokens.at(-1)), verified()]).toEqual(['ok', 0]);
      expect([await api.verdict(tokens[0]), verified()]).toEqual(['ok', 1]);
    });

    it('forgets none for a token that comes once', async () => {
      const [api, tokens, verified] = [await start(), await tokensOf(count, claims), countVerifications()];
      await inTurn(api, ...tokens);
      verified();

      expect([await api.verdict(tokens[0]), verified()]).toEqual(['ok', 0]);
      expect([await api.verdict(tokens.at(-1)), verified()]).toEqual(['ok', 1]);
    });
  });
});
