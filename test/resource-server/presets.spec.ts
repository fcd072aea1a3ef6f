import { JwtPresets } from 'nest-security';
import { adapters } from '../support/app.js';
import { startServer } from '../support/messages.js';
import { newKey } from '../support/provider.js';
import { OPENID } from '../support/stand-in.js';
import { signToken } from '../support/tokens.js';

const key = newKey();
const [OURS, THEIRS] = ['11111111-1111-4111-8111-111111111111', '22222222-2222-4222-8222-222222222222'];

describe.each(adapters)('on %s', (adapter) => {
  /** Answers the provider's real URLs from a table, so nothing leaves the process. Gives authorities, or a refusal. */
  async function start(jwt, documentAt, issuer, keysAt = 'https://keys.example/') {
    const replies = { [documentAt + OPENID]: { issuer, jwks_uri: keysAt }, [keysAt]: { keys: [key.jwk] } };
    const fetch = async (url) => Response.json(replies[url] ?? {}, { status: replies[url] ? 200 : 404 });
    const api = await startServer(adapter, { jwt }, { security: { providerHttp: { fetch, allowInsecureHttp: true } } });
    return async (claims) => {
      const { status, body } = await api.me(
        signToken(key, { iss: issuer, aud: undefined, scope: undefined, ...claims }),
      );
      return status === 200 ? body.authorities.join(' ') : body.code;
    };
  }

  it('Keycloak: realm and client roles, an internal URL, and no ID token', async () => {
    const jwt = JwtPresets.keycloak({
      url: 'https://sso.example/',
      internalUrl: 'http://keycloak:8080',
      realm: 'shop',
      clientId: 'shop.api',
    });
    const ask = await start(
      jwt,
      'nowhere',
      'https://sso.example/realms/shop',
      'http://keycloak:8080/realms/shop/protocol/openid-connect/certs',
    );
    const roles = {
      realm_access: { roles: ['user'] },
      resource_access: { 'shop.api': { roles: ['edit'] }, account: { roles: ['manage'] } },
    };

    expect(await ask({ typ: 'Bearer', aud: ['shop.api', 'account'], scope: 'email', ...roles })).toBe(
      'SCOPE_email ROLE_user ROLE_edit',
    );
    expect(await ask({ typ: 'Bearer', aud: 'account', azp: 'shop.api' })).toBe('jwt_audience_mismatch');
    expect(await ask({ typ: 'ID', aud: 'shop.api' })).toBe('jwt_claim_refused');
    expect(await ask({ iss: 'http://keycloak:8080/realms/shop', aud: 'shop.api' })).toBe('jwt_issuer_mismatch');
  });

  it('a preset can be spread and overridden, here to check azp', async () => {
    const jwt = {
      ...JwtPresets.keycloak({ url: 'https://sso.example', realm: 'shop', clientId: 'api' }),
      audiences: 'any',
      requiredClaims: { azp: 'spa' },
    };
    const ask = await start(jwt, 'https://sso.example/realms/shop', 'https://sso.example/realms/shop');

    expect([await ask({ aud: 'account', azp: 'spa', scope: 'a' }), await ask({ azp: 'cli' }), await ask({})]).toEqual([
      'SCOPE_a',
      'jwt_claim_refused',
      'jwt_claim_refused',
    ]);
  });

  it.each([
    [[OURS], OURS, OURS, 'jwt_issuer_mismatch'],
    [[OURS, OURS.replace('1', '3')], 'common', '{tenantid}', 'jwt_tenant_refused'],
    ['any', 'common', '{tenantid}', ''],
  ])(
    'Entra ID for %j: v1 and v2 tokens, within the allow-list',
    async (allowedTenants, directory, published, forStranger) => {
      const v2 = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;
      const ask = await start(JwtPresets.entraId({ allowedTenants, clientId: 'app' }), v2(directory), v2(published));

      expect(await ask({ iss: v2(OURS), tid: OURS, aud: 'app', scp: 'a b', roles: ['Admin'], groups: ['g1'] })).toBe(
        'SCOPE_a SCOPE_b ROLE_Admin GROUP_g1',
      );
      expect(await ask({ iss: `https://sts.windows.net/${OURS}/`, tid: OURS, aud: 'api://app', scp: 'a' })).toBe(
        'SCOPE_a',
      );
      expect(await ask({ iss: v2(THEIRS), tid: THEIRS, aud: 'app' })).toBe(forStranger);
      expect(await ask({ iss: `https://sts.windows.net/${THEIRS}/`, tid: THEIRS, aud: 'app' })).toBe(
        forStranger && 'jwt_tenant_refused',
      );
      expect(await ask({ iss: `https://sts.windows.net/${THEIRS}/`, tid: OURS, aud: 'app' })).toBe(
        'jwt_issuer_mismatch',
      );
    },
  );

  it('Auth0: the final slash, and permissions apart from scopes', async () => {
    const ask = await start(
      JwtPresets.auth0({ domain: 'acme.auth0.example', audiences: ['https://api'] }),
      'https://acme.auth0.example',
      'https://acme.auth0.example/',
    );

    expect(await ask({ aud: ['https://api', 'userinfo'], scope: 'openid', permissions: ['read:orders'] })).toBe(
      'SCOPE_openid PERMISSION_read:orders',
    );
  });

  it('Okta: scp as a list, and groups', async () => {
    const issuer = 'https://acme.okta.example/oauth2/default';
    const ask = await start(
      JwtPresets.okta({ domain: 'acme.okta.example', audiences: ['api://default'] }),
      issuer,
      issuer,
    );

    expect(await ask({ aud: 'api://default', scp: ['a', 'b'], groups: ['Everyone'] })).toBe(
      'SCOPE_a SCOPE_b GROUP_Everyone',
    );
  });

  it("Cognito: no aud, but the pool's access tokens for the listed clients", async () => {
    const issuer = 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_AbC';
    const ask = await start(JwtPresets.cognito({ userPoolId: 'eu-west-1_AbC', clientIds: ['app1'] }), issuer, issuer);

    expect(await ask({ token_use: 'access', client_id: 'app1', 'cognito:groups': ['admin'] })).toBe('GROUP_admin');
    for (const claims of [
      { token_use: 'access', client_id: 'app2' },
      { token_use: 'id', client_id: 'app1', aud: 'app1' },
      { token_use: 'access' },
    ]) {
      expect(await ask(claims)).toBe('jwt_claim_refused');
    }
  });

  it("ADFS: its access tokens' own issuer", async () => {
    const ask = await start(
      JwtPresets.adfs({ domain: 'fs.example', audiences: ['api'] }),
      'https://fs.example/adfs',
      'https://fs.example/adfs',
    );

    expect(await ask({ iss: 'http://fs.example/adfs/services/trust', aud: 'api', sub: undefined, scp: 'a' })).toBe(
      'SCOPE_a',
    );
  });
});

it('a preset names its own faults', () => {
  expect(() => JwtPresets.keycloak({ url: 'https://sso.example', realm: undefined, clientId: 'a' })).toThrow(
    'JwtPresets.keycloak.realm: It is undefined.',
  );
  expect(() => JwtPresets.entraId({ clientId: 'a' })).toThrow('allowedTenants: It is required.');
  expect(() => JwtPresets.entraId({ clientId: 'a', allowedTenants: ['acme.onmicrosoft.com'] })).toThrow(
    'not its domain',
  );
  expect(() => JwtPresets.auth0({ domain: 'https://acme.auth0.com', audiences: ['a'] })).toThrow('the host alone');
});
