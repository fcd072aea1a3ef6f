import { adapters } from '../support/app.js';
import { startApi, startServer } from '../support/messages.js';

const decoder = { decode: () => ({ claims: { sub: 'alice', ssn: '1' } }) };
const UNDECIDED = '503 authentication_unavailable';

describe.each(adapters)('on %s', (adapter) => {
  // With no issuer, audience or expiry to check, nothing else would refuse a token that has no claims.
  describe.each([
    ['a decoder', (claims) => ({ jwt: { audiences: 'any', decoder: { decode: () => ({ claims }) } } })],
    ['a claimSetConverter', (claims) => ({ jwt: { audiences: 'any', decoder, claimSetConverter: () => claims } })],
    ['an introspector', (claims) => ({ opaqueToken: { audiences: 'any', introspector: () => claims } })],
  ])('%s', (_, giving) => {
    it.each([
      [{}, 'ok'],
      [undefined, UNDECIDED],
      [false, UNDECIDED],
      [[], UNDECIDED],
    ])('that gives %j for the claims is: %s', async (claims, verdict) => {
      const api = await startServer(adapter, giving(claims));

      expect(await api.verdict('token')).toBe(verdict);
    });
  });

  it('a claim that a claimSetConverter makes undefined is gone', async () => {
    const api = await startApi(adapter, {
      audiences: 'any',
      decoder,
      claimSetConverter: (claims) => ({ ...claims, ssn: undefined }),
      authenticationConverter: (jwt, standard) => standard.with({ details: Object.keys(jwt.claims) }),
    });

    expect((await api.me('token')).body.details).toEqual(['sub']);
  });

  it("attributes that cannot be read are not blamed on the provider's reply, and keep the token out of the log", async () => {
    const introspector = (token) => ({
      account: {
        get plan() {
          throw new Error(`No plan for ${token}`);
        },
      },
    });
    const api = await startServer(adapter, { opaqueToken: { audiences: 'any', introspector } });

    expect(await api.verdict('the-token')).toBe(UNDECIDED);
    expect(api.log()).toContain('No plan for [credentials]');
  });

  it('an authentication provider that breaks gives 503, and the token stays out of the log', async () => {
    const broken = {
      supports: () => true,
      authenticate: ({ token }) => Promise.reject(new Error(`No row for ${token}`)),
    };
    const api = await startApi(adapter, { decoder }, { security: { authenticationProviders: [broken] } });

    expect(await api.verdict('the-token')).toBe(UNDECIDED);
    expect(api.log()).toContain('No row for [credentials]');
  });
});
