import { adapters } from '../support/app.js';
import { startApi } from '../support/messages.js';
import { newKey, sharedProvider } from '../support/provider.js';
import { OPENID, startStandIn } from '../support/stand-in.js';
import { signToken } from '../support/tokens.js';

const provider = await sharedProvider();
const key = newKey();

/** Publishes `issuer` at one location. `~` in it stands for the server's own URL. */
function publishing(location, issuer) {
  return startStandIn((url) => ({
    [location]: { issuer: issuer.replace('~', url), jwks_uri: `${url}/keys` },
    '/keys': { keys: [key.jwk] },
  }));
}

describe.each(adapters)('on %s', (adapter) => {
  const locations = [`/a${OPENID}`, `${OPENID}/a`, '/.well-known/oauth-authorization-server/a'];

  it.each(locations)('finds the document at %s, in order', async (location) => {
    const { url, requests } = await publishing(location, '~/a');
    const api = await startApi(adapter, { issuerUri: `${url}/a` });

    expect(await api.verdict(signToken(key, { iss: `${url}/a` }))).toBe('ok');
    expect(requests).toEqual([...locations.slice(0, locations.indexOf(location) + 1), '/keys']);
  });

  it('moves on to the next location only after a 4xx', async () => {
    const { url, replies } = await publishing(locations[1], '~/a');
    replies[locations[0]] = (response) => response.writeHead(500).end();
    const api = await startApi(adapter, { issuerUri: `${url}/a` });

    expect(await api.verdict(signToken(key, { iss: `${url}/a` }))).toBe('503 provider_unreachable');
  });

  it.each(['', OPENID])('refuses the document of another issuer, given the issuer plus "%s"', async (suffix) => {
    const { url, requests } = await publishing(OPENID, 'https://other.example');
    const api = await startApi(adapter, { issuerUri: url + suffix });

    expect(await api.verdict(signToken(key, { iss: 'https://other.example' }))).toBe('503 provider_issuer_mismatch');
    expect(api.log()).toContain(`"https://other.example", but issuerUri is "${url}"`);
    expect(requests).not.toContain('/keys');
  });

  it.each([
    ['~/realms/a', 'ok'],
    ['~/realms', '503 provider_issuer_mismatch'],
    ['~/realms/a/b', '503 provider_issuer_mismatch'],
  ])("compares the issuer's whole path: for ~/realms/a, a document of %s is %s", async (issuer, verdict) => {
    const { url } = await publishing(`/realms/a${OPENID}`, issuer);
    const api = await startApi(adapter, { issuerUri: `${url}/realms/a` });

    expect(await api.verdict(signToken(key, { iss: issuer.replace('~', url) }))).toBe(verdict);
  });

  it.each(['/', OPENID])('takes the issuer plus "%s" for the issuer', async (suffix) => {
    const api = await startApi(adapter, { issuerUri: provider.issuer + suffix });

    expect(await api.verdict(provider.token())).toBe('ok');
  });

  it("holds tokens to the provider's own final slash", async () => {
    const { url } = await publishing(OPENID, '~/');
    const api = await startApi(adapter, { issuerUri: url });

    expect(await api.verdict(signToken(key, { iss: `${url}/` }))).toBe('ok');
    expect(await api.verdict(signToken(key, { iss: url }))).toBe('401 jwt_issuer_mismatch');
    expect(api.log()).toContain('final slash');
  });

  it.each([`/policy/v2.0${OPENID}`, '/policy/v2.0'])(
    'keeps discoveryUri %s apart from the issuer, as B2C needs',
    async (path) => {
      const issuerUri = 'https://acme.b2clogin.example/1111/v2.0/';
      const { url } = await publishing(`/policy/v2.0${OPENID}`, issuerUri);
      const [right, alone, wrong] = [
        await startApi(adapter, { discoveryUri: url + path, issuerUri }),
        await startApi(adapter, { discoveryUri: url + path }),
        await startApi(adapter, { discoveryUri: url + path, issuerUri: 'https://other.example' }),
      ];
      const token = await signToken(key, { iss: issuerUri });

      expect([await right.verdict(token), await alone.verdict(token)]).toEqual(['ok', 'ok']);
      expect(await alone.verdict(signToken(key, { iss: url }))).toBe('401 jwt_issuer_mismatch');
      expect(await wrong.verdict(token)).toBe('503 provider_issuer_mismatch');
    },
  );

  describe("Entra ID's issuers", () => {
    const shared = () => publishing(`/common/v2.0${OPENID}`, '~/{tenantid}/v2.0');

    it.each(['', OPENID])(
      'fills in the tenant, then applies the allow-list, given the issuer plus "%s"',
      async (suffix) => {
        const { url } = await shared();
        const api = await startApi(adapter, { issuerUri: `${url}/common/v2.0${suffix}`, allowedTenants: ['1111'] });
        const verdict = (tenant, tid) => api.verdict(signToken(key, { iss: `${url}/${tenant}/v2.0`, tid }));

        expect(await verdict('1111', '1111')).toBe('ok');
        expect(await verdict('2222', '2222')).toBe('401 jwt_tenant_refused');
        expect(await verdict('2222', '1111')).toBe('401 jwt_issuer_mismatch');
        expect(await verdict('{tenantid}', '{tenantid}')).toBe('401 jwt_issuer_mismatch');
        expect(await verdict('undefined', undefined)).toBe('401 jwt_issuer_mismatch');
      },
    );

    it("does not let one tenant's document widen to all", async () => {
      const { url } = await publishing(`/1111/v2.0${OPENID}`, '~/{tenantid}/v2.0');
      const api = await startApi(adapter, { issuerUri: `${url}/1111/v2.0`, allowedTenants: 'any' });

      expect(await api.verdict(signToken(key, { iss: `${url}/2222/v2.0`, tid: '2222' }))).toBe(
        '503 provider_issuer_mismatch',
      );
    });

    it('takes every tenant only when told to', async () => {
      const { url } = await shared();
      const issuerUri = `${url}/common/v2.0`;
      const token = await signToken(key, { iss: `${url}/2222/v2.0`, tid: '2222' });

      expect(await (await startApi(adapter, { issuerUri })).verdict(token)).toBe('503 tenants_not_configured');
      expect(await (await startApi(adapter, { issuerUri, allowedTenants: 'any' })).verdict(token)).toBe('ok');
    });

    it('refuses a v1 token with a hint, unless its issuer is listed', async () => {
      const v1 = 'https://sts.windows.net/1111/';
      const token = await provider.forge({ iss: v1 });

      const plain = await startApi(adapter, { issuerUri: provider.issuer });
      expect(await plain.verdict(token)).toBe('401 jwt_issuer_mismatch');
      expect(plain.log()).toMatch(/v1 token.*additionalIssuers/);

      const both = await startApi(adapter, { issuerUri: provider.issuer, additionalIssuers: [v1] });
      expect([await both.verdict(token), await both.verdict(provider.token())]).toEqual(['ok', 'ok']);
    });
  });

  it('fetches keys over plain http: beyond loopback only by opt-in, and through providerHttp.fetch', async () => {
    const called = [];
    const fetch = async (url) => {
      called.push(url);
      return Response.json(
        url.endsWith('/keys')
          ? { keys: [key.jwk] }
          : { issuer: 'https://sso.example', jwks_uri: 'http://sso.example/keys' },
      );
    };
    const start = (providerHttp) =>
      startApi(adapter, { issuerUri: 'https://sso.example' }, { security: { providerHttp } });
    const token = await signToken(key, { iss: 'https://sso.example' });

    expect(await (await start({ fetch })).verdict(token)).toBe('503 provider_reply_invalid');
    expect(called).not.toContain('http://sso.example/keys');
    expect(await (await start({ fetch, allowInsecureHttp: true })).verdict(token)).toBe('ok');
  });
});
