// The limits that no feature's own tests go past.
import { jest } from '@jest/globals';
import { basic, json, outcomeOf, startWithAccounts } from '../support/accounts.js';
import { adapters, startupError } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { NAVIGATION, newBrowser } from '../support/browser.js';
import { LinkedController } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { FORM } from '../support/http.js';
import { startLogin } from '../support/login-app.js';
import { startApi } from '../support/messages.js';
import { now } from '../support/tokens.js';

const server = await sharedAuthorizationServer();

describe.each(adapters)('on %s', (adapter) => {
  const start = (limits = {}, parts = {}) => startLogin(server, { adapter, security: { limits }, ...parts });

  function postLogoutToken(app, token) {
    return app.post('/logout/connect/back-channel/idp', { headers: FORM, body: `logout_token=${token}` });
  }

  function logoutToken(app, jti, claims) {
    const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
    return server.forge({ aud: app.client.clientId, iat: now(), jti, events, ...claims }, { typ: 'logout+jwt' });
  }

  it('pendingLogins: the oldest trip goes', async () => {
    const app = await start({ pendingLogins: 2 });
    const browsers = ['a', 'b', 'c'].map(newBrowser);
    const callbacks = [];
    for (const browser of browsers) callbacks.push(await browser.callbackOf(`${app.url}/me`));

    for (const [at, browser] of browsers.entries()) await browser.request(callbacks[at].href);

    expect(await Promise.all(browsers.map(app.isLoggedIn))).toEqual([false, true, true]);
  });

  it('a pending login keeps no host or target past its bound', async () => {
    const app = await start();
    const from = (length) => app.get('/me', { headers: { ...NAVIGATION, host: `${'h'.repeat(length)}:8080` } });
    const landing = async (length) => (await newBrowser().open(`${app.url}/me?${'q'.repeat(length - 4)}`)).url;

    expect([(await from(255)).status, outcomeOf(await from(256))]).toEqual([302, '400 request_rejected']);
    expect([(await landing(2048)).length, await landing(2049)]).toEqual([app.url.length + 2048, `${app.url}/`]);
  });

  it("anonymousSessions: the oldest visitor's session goes", async () => {
    const app = await start({ anonymousSessions: 2 }, { controllers: [LinkedController] });
    const visitors = ['a', 'b', 'c'].map(newBrowser);
    for (const visitor of visitors) await visitor.open(`${app.url}/calendar`);

    const answers = await Promise.all(visitors.map((visitor) => visitor.call(`${app.url}/calendar`)));

    expect(answers.map(({ status }) => status)).toEqual([401, 200, 200]);
  });

  it('replayMarks: a new logout token is refused, and no mark is dropped for it', async () => {
    const app = await start({ replayMarks: 1 });
    const [one, two] = [await logoutToken(app, 'one'), await logoutToken(app, 'two')];
    const answers = [];

    for (const token of [one, two, one]) answers.push((await postLogoutToken(app, token)).status);

    expect(answers).toEqual([200, 503, 400]);
  });

  it('tokenBytes: a longer logout token is refused before any call to the provider', async () => {
    const app = await start();
    const padded = async (length) => postLogoutToken(app, await logoutToken(app, 'id', { pad: 'x'.repeat(length) }));

    expect([(await padded(25_000)).status, server.paths]).toEqual([400, []]);
    expect((await padded(23_000)).status).toBe(200);
  });

  it('tokenBytes: a longer ID token logs nobody in', async () => {
    const app = await start();
    server.roles = ['x'.repeat(25_000)];
    // Without an access token for UserInfo, the provider puts the claims into the ID token.
    const wordy = await start({}, { registration: { resource: 'urn:test:api' } });

    expect((await newBrowser().open(`${app.url}/me`)).url).toBe(`${app.url}/me`);
    expect((await newBrowser().open(`${wordy.url}/me`)).url).toContain('error=invalid_id_token');
    expect(wordy.log()).toContain('limits.tokenBytes');
  });

  it('formBytes: a chunked form is refused before its end', async () => {
    const app = await start({}, { appOptions: { bodyParser: false } });
    const body = (request) => request.write(`logout_token=${'x'.repeat(64 * 1024)}`);

    expect((await app.post('/logout/connect/back-channel/idp', { headers: FORM, body })).status).toBe(413);
  });

  it('refreshTokens: a new family is refused, and the others go on', async () => {
    const tokenIssuer = { keys: [{ secret: 's'.repeat(32) }] };
    const app = await startWithAccounts(adapter, { httpBasic: true, tokenIssuer, limits: { refreshTokens: 1 } });
    const { refreshToken } = (await app.post('/tokens', basic('alice'))).body;

    expect(outcomeOf(await app.post('/tokens', basic('bob')))).toBe('503 store_full');
    expect((await app.post('/tokens/refresh', json({ refreshToken }))).status).toBe(201);
  });

  it('passwordBytes: it counts bytes, and a longer password causes no look-up', async () => {
    const loadUserByUsername = jest.fn();
    const app = await startWithAccounts(adapter, { httpBasic: true }, { service: { loadUserByUsername } });

    expect(await app.who(basic('alice', 'é'.repeat(513)))).toBe('401 credentials_too_long');
    expect(loadUserByUsername).not.toHaveBeenCalled();
    expect(await app.who(basic('alice', 'é'.repeat(512)))).toBe('401 bad_credentials');
  });
});

it('staleKeysSeconds and keyCacheSeconds: keys serve no longer than both together', async () => {
  const advance = takeClock();
  const limits = { keyCacheSeconds: 10, staleKeysSeconds: 20 };
  const api = await startApi('express', { issuerUri: server.issuer }, { security: { limits } });
  await api.verdict(server.forge());
  server.outage = (_, response) => response.writeHead(503).end();

  advance(29);
  expect(await api.verdict(server.forge())).toBe('ok');
  advance(1);
  expect(await api.verdict(server.forge())).toBe('503 provider_unreachable');
});

it('expressionCharacters: a longer rule stops start-up', async () => {
  const options = {
    authorizeHttpRequests: [{ path: '/**', access: 'permitAll' }],
    limits: { expressionCharacters: 8 },
  };

  expect(await startupError('express', options)).toContain('longer than 8');
});
