import { createHash } from 'node:crypto';
import { CompactSign } from 'jose';
import { OAuth2AuthorizedClientManager, SessionRegistry } from 'nest-security';
import { basic, json, PASSWORD, startWithAccounts } from '../../support/accounts.js';
import { newBrowser } from '../../support/browser.js';
import { FORM } from '../../support/http.js';
import { LinkedController } from '../../support/client-app.js';
import { SAME_ORIGIN } from '../../support/login-app.js';
import { newKey } from '../../support/provider.js';
import { now, signToken } from '../../support/tokens.js';

// Keys in the store depend on these, so they must be the same in every run. No call leaves the process.
const [ISSUER, BASE_URL] = ['https://idp.example', 'https://app.example'];
const key = newKey();

export class Member {
  since = new Date(0);
}

/** Its code is the nonce, and its tokens say what they were given for. */
function fakeProvider(earlierKey) {
  async function tokens(form) {
    const [grant, nonce] = [form.get('grant_type'), form.get('code')];
    const access_token = `for-${form.get('refresh_token') ?? grant}`;
    const claims = { iss: ISSUER, aud: 'login', sub: 'dana', sid: 'device', iat: now(), nonce, scope: undefined };
    const id_token = nonce && nonce !== 'none' ? await signToken(key, claims) : undefined;
    return { access_token, token_type: 'Bearer', expires_in: 600, refresh_token: `refresh-${grant}`, id_token };
  }
  const replies = {
    '/.well-known/openid-configuration': () => ({
      issuer: ISSUER,
      ...Object.fromEntries(
        ['authorization_endpoint', 'token_endpoint', 'jwks_uri'].map((name) => [name, `${ISSUER}/${name}`]),
      ),
    }),
    '/jwks_uri': () => ({ keys: [key.jwk, earlierKey ?? []].flat() }),
    '/token_endpoint': ({ body }) => tokens(new URLSearchParams(String(body))),
  };
  return { fetch: async (url, init) => Response.json(await replies[new URL(url).pathname](init)) };
}

/** An application that uses every kind of record. */
export async function startSampled(adapter, store, earlierKey) {
  const registration = (clientId, more) => ({
    provider: { issuerUri: ISSUER },
    clientId,
    clientSecret: 'secret',
    ...more,
  });
  const registrations = {
    login: registration('login', { scope: ['openid'] }),
    idp: registration('link', { scope: ['read'] }),
    machine: registration('machine', { authorizationGrantType: 'client_credentials' }),
    legacy: registration('legacy', { authorizationGrantType: 'password' }),
  };
  const security = {
    store,
    baseUrl: BASE_URL,
    providerHttp: fakeProvider(earlierKey),
    oauth2Client: { registrations },
    oauth2Login: true,
    formLogin: true,
    httpBasic: true,
    loginThrottle: { maxFailures: 2 },
    session: { principalClasses: [Member] },
    tokenIssuer: { keys: [{ secret: 's'.repeat(32) }] },
    resourceServer: { jwt: { issuerUri: ISSUER, audiences: ['messages'] }, dpop: true },
  };
  const app = await startWithAccounts(adapter, security, { controllers: [LinkedController] });
  app.users.set('alice', Object.assign(new Member(), app.users.get('alice')));
  const manager = app.nest.get(OAuth2AuthorizedClientManager);
  return {
    ...app,
    registry: app.nest.get(SessionRegistry),
    token: async (clientRegistrationId, more) =>
      (await manager.authorize({ clientRegistrationId, ...more })).accessToken.tokenValue,
    backChannel: (token) =>
      app.post('/logout/connect/back-channel/login', { headers: FORM, body: `logout_token=${token}` }),
  };
}

export const logoutToken = (claims) =>
  signToken(key, {
    iss: ISSUER,
    aud: 'login',
    iat: now(),
    events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    ...claims,
  });

async function dpopHeaders() {
  const own = newKey('ES256');
  const { crv, kty, x, y } = own.jwk;
  const hash = (text) => createHash('sha256').update(text).digest('base64url');
  const token = await signToken(key, { iss: ISSUER, cnf: { jkt: hash(JSON.stringify({ crv, kty, x, y })) } });
  const claims = { jti: 'proof', iat: now(), htm: 'GET', htu: `${BASE_URL}/me`, ath: hash(token) };
  const dpop = await new CompactSign(Buffer.from(JSON.stringify(claims)))
    .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk: { crv, kty, x, y } })
    .sign(own.privateKey);
  return { authorization: `DPoP ${token}`, dpop };
}

/** Fills the store. @returns what the callers are left holding. */
export async function useEverything(app) {
  async function trip(browser, path, { comesBack = true } = {}) {
    const { searchParams: asked } = new URL((await browser.request(app.url + path)).location);
    const callback = `${new URL(asked.get('redirect_uri')).pathname}?state=${asked.get('state')}&code=${asked.get('nonce') ?? 'none'}`;
    if (comesBack) await browser.request(app.url + callback);
    return { headers: { cookie: browser.cookieHeader(app) }, callback };
  }
  const member = newBrowser();
  await member.call(`${app.url}/login`, {
    method: 'POST',
    headers: SAME_ORIGIN,
    form: { username: 'alice', password: PASSWORD },
  });
  const held = {
    providerKey: key.jwk,
    member: await trip(member, '/calendar'),
    visitor: await trip(newBrowser(), '/calendar'),
    oidcUser: await trip(newBrowser(), '/oauth2/authorization/login'),
    pending: await trip(newBrowser(), '/oauth2/authorization/login?continue=/notes', { comesBack: false }),
    tokens: (await app.post('/tokens/by-password', json({ username: 'alice', password: PASSWORD }))).body,
    dpop: { headers: await dpopHeaders() },
    logoutToken: await logoutToken({ jti: 'first', sub: 'erin' }),
  };
  for (const name of ['alice', 'bob']) await app.who(basic(name, 'wrong'));
  await app.who(held.dpop);
  await app.backChannel(held.logoutToken);
  await app.token('machine');
  await app.token('legacy', { principal: 'alice', attributes: { username: 'alice', password: 'old' } });
  return held;
}
