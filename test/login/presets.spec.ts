import { jwtVerify } from 'jose';
import { ClientPresets, SessionRegistry } from 'nest-security';
import { adapters } from '../support/app.js';
import { newBrowser } from '../support/browser.js';
import { startClient } from '../support/client-app.js';
import { FORM } from '../support/http.js';
import { SAME_ORIGIN, SiteController } from '../support/login-app.js';
import { newKey } from '../support/provider.js';
import { OPENID } from '../support/stand-in.js';
import { now, signToken } from '../support/tokens.js';

// These providers cannot be started here. `providerHttp.fetch` answers in their place, in their documented forms.

const key = newKey();
const CLIENT = { clientId: 'app', clientSecret: 'very-secret' };

/** The replies of an OpenID provider with discovery. */
function openId(base, { issuer = base, metadata, claims, userInfo = {} } = {}) {
  const at = (path) => `${base.replace(/\/$/, '')}${path}`;
  const endpoints = {
    authorization_endpoint: at('/authorize'),
    token_endpoint: at('/token'),
    userinfo_endpoint: at('/userinfo'),
    jwks_uri: at('/keys'),
  };
  return {
    [at(OPENID)]: { issuer, ...endpoints, ...metadata },
    [at('/keys')]: { keys: [key.jwk] },
    [at('/token')]: tokenReply({ iss: issuer, ...claims }),
    [at('/userinfo')]: { sub: 'u1', ...userInfo },
  };
}

const tokenReply =
  (claims) =>
  async ({ nonce }) => ({
    access_token: 'access',
    token_type: 'Bearer',
    id_token: await signToken(key, { sub: 'u1', aud: 'app', iat: now(), nonce, scope: undefined, ...claims }),
  });

describe.each(adapters)('on %s', (adapter) => {
  /** Logs in, with the callback that the provider would make. */
  async function logIn(registration, replies, { callback, login = true, providerHttp } = {}) {
    const calls = [];
    let asked;
    const fetch = async (url, { body, headers }) => {
      calls.push({ url, form: Object.fromEntries(body ?? []), headers });
      const answer = typeof replies[url] === 'function' ? await replies[url](asked) : replies[url];
      return answer instanceof Response ? answer : Response.json(answer ?? {}, { status: answer ? 200 : 404 });
    };
    const security = { oauth2Login: login, providerHttp: { fetch, ...providerHttp } };
    const app = await startClient(registration, { adapter, security, controllers: [SiteController] });
    const browser = newBrowser();

    const { location } = await browser.request(`${app.url}/me`);
    asked = Object.fromEntries(new URL(location).searchParams);
    const answer = { code: 'c', state: asked.state, ...callback };
    const page = await (asked.response_mode === 'form_post'
      ? browser.open(asked.redirect_uri, {
          method: 'POST',
          form: answer,
          headers: { origin: new URL(location).origin },
        })
      : browser.open(`${asked.redirect_uri}?${new URLSearchParams(answer).toString()}`));

    const logOut = async () =>
      (await browser.request(`${app.url}/logout`, { method: 'POST', headers: SAME_ORIGIN })).location;
    const error = new URL(page.url).searchParams.get('error') ?? page.body.code;
    return { app, browser, calls, asked, sentTo: location.split('?')[0], me: page.body, error, logOut };
  }

  it('Google: either spelling of the issuer is one user', async () => {
    const base = 'https://accounts.google.com';
    const through = (iss, provider = 'google') => logIn({ provider, ...CLIENT }, openId(base, { claims: { iss } }));

    const [long, short] = [await through(base), await through('accounts.google.com')];

    expect([long.me.issuer, short.me.issuer, long.asked.scope]).toEqual([base, base, 'openid profile email']);
    expect((await through('accounts.google.com', { issuerUri: base })).error).toBe('invalid_id_token');
  });

  describe('GitHub', () => {
    const replies = (changes) => ({
      'https://github.com/login/oauth/access_token': () =>
        new Response('access_token=a&scope=read%3Auser%2Cgist&token_type=bearer', { headers: FORM }),
      'https://api.github.com/user': { id: 42, login: 'demo', name: null, email: null },
      ...changes,
    });
    const through = (changes, callback) => logIn({ provider: 'github', ...CLIENT }, replies(changes), { callback });

    it.each([[{}], [{ iss: 'https://github.com/login/oauth' }]])(
      'logs in by plain OAuth2, with %j',
      async (callback) => {
        const { me, calls, sentTo, asked } = await through({}, callback);

        expect(me).toMatchObject({
          name: '42',
          issuer: 'https://github.com/login/oauth',
          authorities: ['OAUTH2_USER', 'SCOPE_read:user', 'SCOPE_gist'],
          classes: ['OAuth2AuthenticationToken', 'OAuth2User'],
        });
        expect([sentTo, asked.nonce, calls.length]).toEqual(['https://github.com/login/oauth/authorize', undefined, 2]);
        expect([calls[0].form.client_secret, calls[1].headers.authorization]).toEqual(['very-secret', 'Bearer a']);
      },
    );

    it.each([
      [{}, { iss: 'https://github.com' }, 'invalid_issuer'],
      [
        { 'https://github.com/login/oauth/access_token': { error: 'bad_verification_code' } },
        {},
        'bad_verification_code',
      ],
      [{ 'https://api.github.com/user': { login: 'demo' } }, {}, 'missing_user_name_attribute'],
      [{ 'https://api.github.com/user': { id: 2 ** 53 } }, {}, 'missing_user_name_attribute'],
    ])('refuses %j %j', async (changes, callback, error) => {
      expect((await through(changes, callback)).error).toBe(error);
    });
  });

  it('Facebook', async () => {
    const { me, sentTo } = await logIn(
      { provider: 'facebook', ...CLIENT },
      {
        'https://graph.facebook.com/v25.0/oauth/access_token': {
          access_token: 'a',
          token_type: 'bearer',
          expires_in: 5_183_944,
        },
        'https://graph.facebook.com/v25.0/me?fields=id,name,email': { id: '10158', name: 'Demo' },
      },
    );

    expect([sentTo, me.name, me.issuer]).toEqual([
      'https://www.facebook.com/v25.0/dialog/oauth',
      '10158',
      'https://www.facebook.com',
    ]);
  });

  it('a provider with no issuer is known by its authorization endpoint', async () => {
    const provider = {
      authorizationUri: 'https://a.example/auth',
      tokenUri: 'https://a.example/token',
      userInfoUri: 'https://a.example/user',
    };
    const replies = { [provider.tokenUri]: { access_token: 'a' }, [provider.userInfoUri]: { sub: 'u1' } };

    expect((await logIn({ provider, ...CLIENT }, replies)).me.issuer).toBe(provider.authorizationUri);
  });

  describe('Apple', () => {
    const { privateKey, publicKey } = newKey('ES256');
    const options = {
      clientId: 'app',
      teamId: 'TEAM',
      keyId: 'KEY',
      privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    };
    const replies = {
      'https://appleid.apple.com/auth/token': tokenReply({ iss: 'https://appleid.apple.com', email_verified: 'true' }),
      'https://appleid.apple.com/auth/keys': { keys: [key.jwk] },
    };

    it('gets a short signed secret, posts its answer, and passes the name on as unsigned', async () => {
      const userService = async ({ unsignedParameters }, load) => ({
        name: 'u1',
        unsignedParameters,
        verified: (await load()).emailVerified,
      });
      const user = '{"name":{"firstName":"Test"}}';

      const { me, calls, asked } = await logIn(ClientPresets.apple(options), replies, {
        callback: { user },
        login: { userService },
      });

      expect([me.principal, asked.scope]).toEqual([
        { name: 'u1', unsignedParameters: { user }, verified: true },
        'openid name email',
      ]);
      const { payload, protectedHeader } = await jwtVerify(calls[0].form.client_secret, publicKey);
      expect(payload).toEqual({
        iss: 'TEAM',
        sub: 'app',
        aud: 'https://appleid.apple.com',
        iat: payload.iat,
        exp: payload.iat + 300,
      });
      expect(protectedHeader).toMatchObject({ alg: 'ES256', kid: 'KEY' });
    });

    it("ends the browser's earlier session, though its cookie does not come with the post", async () => {
      const { app, browser, asked } = await logIn(ClientPresets.apple(options), replies);
      const again = new URL((await browser.request(`${app.url}/oauth2/authorization/idp`)).location).searchParams;
      asked.nonce = again.get('nonce');
      browser.cookiesAt(app).delete('SECURITY_SESSION');

      await browser.open(asked.redirect_uri, { method: 'POST', form: { code: 'c', state: again.get('state') } });

      expect((await browser.call(`${app.url}/me`)).status).toBe(200);
      expect(await app.nest.get(SessionRegistry).getAllSessions('u1')).toHaveLength(1);
    });

    it('takes only its kind of key', () => {
      expect(() => ClientPresets.apple({ ...options, privateKey: key.privateKey })).toThrow(
        'ClientPresets.apple.privateKey: This key cannot do ES256',
      );
    });
  });

  describe('Entra ID', () => {
    const [ours, partner, stranger] = ['1', '2', '3'].map((digit) => `${digit.repeat(8)}-1111-1111-1111-111111111111`);
    const issuerOf = (tenant, host = 'login.microsoftonline.us') => `https://${host}/${tenant}/v2.0`;
    const preset = ClientPresets.entraId({
      allowedTenants: [ours, partner],
      authorityUrl: 'https://login.microsoftonline.us',
    });
    const through = (claims, registration = preset, callback) =>
      logIn({ ...registration, ...CLIENT }, openId(issuerOf('common'), { issuer: issuerOf('{tenantid}'), claims }), {
        callback,
      });

    it('takes listed tenants through the shared endpoint, each as its own issuer, and asks no UserInfo', async () => {
      const claims = { iss: issuerOf(partner), tid: partner, roles: ['Admin'], groups: ['g1'] };

      const { me, calls } = await through(claims, preset, { iss: issuerOf(partner) });

      expect([me.issuer, me.authorities.slice(-2)]).toEqual([issuerOf(partner), ['ROLE_Admin', 'GROUP_g1']]);
      expect(calls.some(({ url }) => url.endsWith('userinfo'))).toBe(false);
      const byDocument = { ...preset, provider: { ...preset.provider, issuerUri: issuerOf('common') + OPENID } };
      expect((await through(claims, byDocument)).me.issuer).toBe(issuerOf(partner));
    });

    it('refuses other tenants, and every one until some are chosen', async () => {
      const unchosen = { provider: { issuerUri: issuerOf('common') }, scope: ['openid'] };

      expect((await through({ iss: issuerOf(stranger), tid: stranger })).error).toBe('invalid_id_token');
      expect((await through({ iss: issuerOf(stranger), tid: ours })).error).toBe('invalid_id_token');
      expect((await through({ iss: issuerOf(ours), tid: ours }, unchosen)).error).toBe('tenants_not_configured');
    });

    it('warns of groups that were left out, and does not fetch them', async () => {
      const { app, me } = await through({ iss: issuerOf(ours), tid: ours, _claim_names: { groups: 'src1' } });

      expect([me.authorities.some((each) => each.startsWith('GROUP_')), app.log().includes('[claim_overage]')]).toEqual(
        [false, true],
      );
    });

    it("takes B2C's and External ID's metadata from another place than the issuer", async () => {
      const [base, issuerUri] = ['https://acme.ciamlogin.com/1111/v2.0', 'https://1111.ciamlogin.com/1111/v2.0'];

      const { me } = await logIn(
        { provider: { issuerUri, discoveryUri: base }, ...CLIENT },
        openId(base, { issuer: issuerUri }),
      );

      expect(me.issuer).toBe(issuerUri);
    });
  });

  it.each([
    [{}, 'https://acme.okta.com/oauth2/default'],
    [{ authorizationServerId: 'org' }, 'https://acme.okta.com'],
  ])('Okta with %j', async (options, issuer) => {
    const preset = ClientPresets.okta({ domain: 'acme.okta.com', ...options });

    const { me } = await logIn({ ...preset, ...CLIENT }, openId(issuer, { userInfo: { groups: ['staff'] } }));

    expect([me.issuer, me.authorities.at(-1)]).toEqual([issuer, 'GROUP_staff']);
  });

  it('Auth0: an issuer with a final slash, an audience, and a logout endpoint that it does not publish', async () => {
    const registration = { ...ClientPresets.auth0({ domain: 'acme.eu.auth0.com' }), ...CLIENT, audience: 'orders' };
    const replies = openId('https://acme.eu.auth0.com/');

    const { me, asked, logOut } = await logIn(registration, replies, { login: { providerLogout: true } });

    expect([me.issuer, asked.audience]).toEqual(['https://acme.eu.auth0.com/', 'orders']);
    expect(await logOut()).toMatch(/^https:\/\/acme\.eu\.auth0\.com\/oidc\/logout\?client_id=app&id_token_hint=ey/);
    const slashless = { ...CLIENT, provider: { issuerUri: 'https://acme.eu.auth0.com' } };
    expect((await logIn(slashless, replies)).me.issuer).toBe('https://acme.eu.auth0.com/');
  });

  it('Keycloak: the public URL for browsers and tokens, and the internal one for calls', async () => {
    const preset = ClientPresets.keycloak({
      url: 'https://sso.example/',
      internalUrl: 'http://keycloak:8080',
      realm: 'shop',
    });
    const inside = 'http://keycloak:8080/realms/shop/protocol/openid-connect';
    const replies = {
      [`${inside}/token`]: tokenReply({ iss: 'https://sso.example/realms/shop' }),
      [`${inside}/certs`]: { keys: [key.jwk] },
      [`${inside}/userinfo`]: { sub: 'u1', realm_access: { roles: ['admin'] } },
    };
    const options = { providerHttp: { allowInsecureHttp: true }, callback: { iss: 'https://sso.example/realms/shop' } };

    const { me, sentTo } = await logIn({ ...preset, ...CLIENT }, replies, options);

    expect([sentTo, me.authorities.at(-1)]).toEqual([
      'https://sso.example/realms/shop/protocol/openid-connect/auth',
      'ROLE_admin',
    ]);
    await expect(logIn({ ...preset, ...CLIENT }, replies)).rejects.toThrow('allowInsecureHttp');
  });

  it('Cognito: groups from the ID token, and its own logout parameters', async () => {
    const replies = openId('https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_AbC', {
      claims: { 'cognito:groups': ['admin'] },
      metadata: { end_session_endpoint: 'https://acme.auth.example/logout' },
    });
    const login = { providerLogout: { postLogoutRedirectUri: 'https://app.example/bye' } };

    const { me, logOut } = await logIn(
      { ...ClientPresets.cognito({ userPoolId: 'eu-west-1_AbC' }), ...CLIENT },
      replies,
      { login },
    );

    expect(me.authorities.at(-1)).toBe('GROUP_admin');
    expect(await logOut()).toBe(
      'https://acme.auth.example/logout?client_id=app&logout_uri=https%3A%2F%2Fapp.example%2Fbye',
    );
  });
});
