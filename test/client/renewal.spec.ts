import { InMemorySecurityStore } from 'nest-security';
import { as } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { reply, startClient, startLinking } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';

const server = await sharedAuthorizationServer();
const alice = { principal: 'alice' };
const ofAlice = { clientRegistrationId: 'idp', ...alice };
const many = (count, call) => Promise.all(Array.from({ length: count }, (_, index) => call(index)));

it('stops waiting for a grant when the application closes', async () => {
  let isAsked;
  const authorize = () => new Promise(() => (isAsked = true));
  const client = { authorizedClientProviders: [{ grantType: 'client_credentials', authorize }] };
  const registration = { ...(await server.addClient()), authorizationGrantType: 'client_credentials' };
  const app = await startClient(registration, { client, security: { providerHttp: { timeoutSeconds: 600 } } });
  const failure = app.failure();
  await eventually(() => isAsked);

  await app.close();

  expect(await failure).toMatchObject({ status: 503, message: expect.stringContaining('closing') });
});

/** Alice has linked her account. */
async function startLinked(options) {
  const advance = takeClock();
  const app = await startLinking(server, options);
  const { token } = (await newBrowser().open(`${app.url}/calendar`, as('alice'))).body;
  server.tokenRequests.length = server.paths.length = 0;
  return { ...app, advance, first: token };
}

describe('200 simultaneous callers at expiry', () => {
  it('cause one request for client credentials', async () => {
    const advance = takeClock();
    const app = await startClient({ ...(await server.addClient()), authorizationGrantType: 'client_credentials' });
    const first = await app.token();

    advance(600);
    const tokens = new Set(await many(200, () => app.token()));

    expect([tokens.size, tokens.has(first), server.tokenRequests.length]).toEqual([1, false, 2]);
  });

  it('cause one refresh, over the wire and over two instances, and the rotated token works next time', async () => {
    const store = new InMemorySecurityStore();
    const app = await startLinked({ security: { store } });
    const other = await startClient({ ...app.client, scope: ['read'] }, { security: { store } });
    const call = async (index) =>
      index % 2 ? other.token(alice) : (await app.get('/calendar', as('alice'))).body.token;

    for (const round of [1, 2]) {
      app.advance(600);
      const tokens = new Set(await many(200, call));

      expect([tokens.size, server.tokenRequests.length]).toEqual([1, round]);
      expect((await server.lookUp([...tokens][0])).accountId).toBe('alice');
    }
    expect(server.tokenRequests[1].refresh_token).toBe(server.tokenRequests[0].reply.refresh_token);
    expect(server.tokenRequests[1].refresh_token).not.toBe(server.tokenRequests[0].refresh_token);
  });

  it('ask a failing provider once', async () => {
    const app = await startLinked();
    server.outage = (_, response) => reply(503, '')(response);

    app.advance(600);
    const failures = await many(200, () => app.failure(alice));

    expect([new Set(failures.map(({ status }) => status)), server.paths]).toEqual([new Set([503]), ['/token']]);
  });
});

describe('a refresh that fails', () => {
  it('with invalid_grant removes the client, tells the handler, and sends the browser to the provider again', async () => {
    const heard = [];
    const authorizationFailureHandler = ({ code }, { principal, clientRegistration }) => {
      heard.push([code, principal.name, clientRegistration.registrationId]);
      throw new Error('The handler broke.');
    };
    const app = await startLinked({ client: { authorizationFailureHandler } });
    const { refreshToken } = await app.authorize(alice);
    await (await server.oidc.RefreshToken.find(refreshToken.tokenValue)).destroy();

    app.advance(550);

    expect(await app.failure(alice)).toMatchObject({ code: 'invalid_grant', status: 401 });
    expect(await app.service.loadAuthorizedClient(ofAlice)).toBeUndefined();
    expect((await app.failure(alice)).code).toBe('client_authorization_required');
    expect(heard).toEqual([['invalid_grant', 'alice', 'idp']]);
    expect(app.log()).toContain('The handler broke.');
    expect((await newBrowser().open(`${app.url}/calendar`, as('alice'))).status).toBe(200);
  });

  it.each([
    ['a 5xx, even one that says invalid_grant', reply(500, { error: 'invalid_grant' })],
    ['a timeout', () => {}],
  ])('with %s keeps the client, and serves its token while that is valid', async (_, answer) => {
    const app = await startLinked({ security: { providerHttp: { timeoutSeconds: 1 } } });
    server.outage = (_request, response) => (answer(response), true);

    app.advance(550);
    expect([await app.token(alice), await app.token(alice)]).toEqual([app.first, app.first]);
    expect(server.paths).toEqual(['/token']);
    expect(app.log()).toContain('The stored token serves until it expires.');

    app.advance(50);
    expect((await app.get('/calendar', as('alice'))).status).toBe(503);

    server.outage = undefined;
    expect(await app.token(alice)).not.toBe(app.first);
  });

  it.each([
    ['invalid_client', true],
    ['invalid_token', true],
    ['bad_refresh_token', false],
    ['interaction_required', false],
  ])('with %s is reported at once; the client stays: %s', async (error, stays) => {
    const app = await startLinked();
    server.outage = (_, response) => reply(400, { error })(response);

    app.advance(550);

    expect((await app.failure(alice)).code).toBe(error);
    expect((await app.service.loadAuthorizedClient(ofAlice)) !== undefined).toBe(stays);
  });
});

it('serves a token with no refresh token to its end, and then starts again', async () => {
  const app = await startLinked({ metadata: { grant_types: ['authorization_code'] } });

  app.advance(599);
  expect(await app.token(alice)).toBe(app.first);
  app.advance(1);
  expect((await app.failure(alice)).code).toBe('client_authorization_required');
});

it('keeps a refresh token for its retention time after the last use', async () => {
  const app = await startLinked({ client: { refreshTokenRetentionSeconds: 5000 } });
  const isStoredAfter = async (seconds) => (app.advance(seconds), !!(await app.service.loadAuthorizedClient(ofAlice)));

  expect([await isStoredAfter(4999), await isStoredAfter(1)]).toEqual([true, false]);
});

it('does not send a refresh token to another provider that takes over the id', async () => {
  const store = new InMemorySecurityStore();
  const app = await startLinked({ security: { store } });
  const load = async (changes) => {
    const other = await startClient({ ...app.client, scope: ['read'], ...changes }, { security: { store } });
    return (await other.service.loadAuthorizedClient(ofAlice))?.accessToken.tokenValue;
  };

  expect(await load({ provider: { issuerUri: `${server.issuer}/` } })).toBe(app.first);
  expect(await load({ provider: { issuerUri: `${server.issuer}/other` } })).toBeUndefined();
  expect(await load({ clientId: 'other' })).toBeUndefined();
});

describe('the service', () => {
  it('revokes both tokens, and keeps them if the provider is down', async () => {
    const app = await startLinked();
    const { refreshToken } = await app.authorize(alice);
    server.outage = (_, response) => reply(503, '')(response);
    await expect(app.service.revokeAuthorizedClient(ofAlice)).rejects.toMatchObject({ status: 503 });
    server.outage = undefined;

    expect(await app.service.revokeAuthorizedClient(ofAlice)).toBe(true);

    expect(await server.lookUp(app.first)).toBeUndefined();
    expect(await server.oidc.RefreshToken.find(refreshToken.tokenValue)).toBeUndefined();
    expect(await app.service.revokeAuthorizedClient(ofAlice)).toBe(false);
  });

  it('forgets a JWT that the provider cannot revoke', async () => {
    const app = await startLinked({ registration: { resource: 'urn:api:jwt' } });

    expect(app.first.split('.')).toHaveLength(3);
    expect(await app.service.revokeAuthorizedClient(ofAlice)).toBe(true);
    expect(await app.service.loadAuthorizedClient(ofAlice)).toBeUndefined();
  });

  it('takes "invalid_token" for a token that is already revoked', async () => {
    const app = await startLinked();
    server.outage = (_, response) => reply(400, { error: 'invalid_token' })(response);

    expect(await app.service.revokeAuthorizedClient(ofAlice)).toBe(true);
  });

  it('serves no token that was revoked while the caller waited', async () => {
    let release;
    const fetch = async (url, init) => {
      if (!release && url.endsWith('revocation')) await new Promise((resolve) => (release = resolve));
      return globalThis.fetch(url, init);
    };
    const app = await startLinked({ security: { providerHttp: { fetch } } });
    app.advance(550);
    const revocation = app.service.revokeAuthorizedClient(ofAlice);
    await eventually(() => release);

    const failure = app.failure(alice);
    release();

    expect([await revocation, (await failure).code]).toEqual([true, 'client_authorization_required']);
  });

  it('removes a client for good, even while it is being refreshed', async () => {
    let release;
    const fetch = async (url, init) => {
      if (init.body?.has('refresh_token')) await new Promise((resolve) => (release = resolve));
      return globalThis.fetch(url, init);
    };
    const app = await startLinked({ security: { providerHttp: { fetch } } });
    app.advance(600);
    const refresh = app.token(alice);
    await eventually(() => release);

    const removal = app.service.removeAuthorizedClient(ofAlice);
    release();

    expect([typeof (await refresh), await removal]).toEqual(['string', true]);
    expect(await app.service.loadAuthorizedClient(ofAlice)).toBeUndefined();
  });

  it('saves tokens for a user, and never for everybody', async () => {
    const app = await startLinking(server);

    await app.service.saveAuthorizedClient(ofAlice, { accessToken: 'imported' });

    expect(await app.token(alice)).toBe('imported');
    await expect(
      app.service.saveAuthorizedClient({ clientRegistrationId: 'idp' }, { accessToken: 'x' }),
    ).rejects.toThrow('need a principal');
  });
});

describe('the store', () => {
  it("refuses a user's new client when full, and lets no cached token push one out", async () => {
    const app = await startLinked({ security: { limits: { authorizedClients: 1, cachedTokens: 1 } } });

    const bob = await newBrowser('bob').open(`${app.url}/calendar`, as('bob'));
    const visitors = [
      await newBrowser('v').open(`${app.url}/calendar`),
      await newBrowser('w').open(`${app.url}/calendar`),
    ];

    expect([bob.status, bob.body.code, ...visitors.map(({ status }) => status)]).toEqual([503, 'store_full', 200, 200]);
    expect(await app.token(alice)).toBe(app.first);
  });

  it.each([
    [() => Promise.reject(new Error('down')), 'store_unavailable'],
    [async () => ({ version: 2, data: {} }), 'store_format_unknown'],
  ])('that cannot be read gives 503: %s', async (get, code) => {
    const store = new InMemorySecurityStore();
    const app = await startLinked({ security: { store } });

    store.get = get;

    expect((await app.get('/calendar', as('alice'))).body).toMatchObject({ statusCode: 503, code });
  });
});
