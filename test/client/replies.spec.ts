import { inspect } from 'node:util';
import { OAuth2AccessTokenResponseClient } from 'nest-security';
import { TOKEN_EXCHANGE } from '../support/authorization-server.js';
import { reply, startClient, startTokenEndpoint } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { eventually, FORM } from '../support/http.js';

async function start(answer, registration = {}, options) {
  const endpoint = await startTokenEndpoint(answer);
  const provider = { ...endpoint.registration.provider, ...registration.provider };
  return { endpoint, ...(await startClient({ ...endpoint.registration, ...registration, provider }, options)) };
}
const token = { access_token: 'a', token_type: 'Bearer', expires_in: 100 };
const lifeOf = ({ accessToken }) => (accessToken.expiresAt - accessToken.issuedAt) / 1000;

describe("a provider's own form of reply", () => {
  it.each([
    ['a form', reply(200, 'access_token=a&token_type=bearer&expires_in=100', FORM)],
    ['JSON labelled as text', reply(200, token, { 'content-type': 'text/plain' })],
    ['status 201', reply(201, token)],
    ['a lower-case type', { ...token, token_type: 'bearer' }],
    ['no type', { ...token, token_type: undefined }],
    ['a life as text', { ...token, expires_in: '100' }],
    ['an empty refresh token, and a null error', { ...token, refresh_token: '', scope: null, error: null }],
    ['an ID token that nobody asked for', { ...token, id_token: 'garbage' }],
    ["a vendor's type", { ...token, token_type: 'bot' }, { provider: { bearerTokenTypes: ['bot'] } }],
    [
      'N_A in an exchange',
      { ...token, token_type: 'N_A' },
      { authorizationGrantType: TOKEN_EXCHANGE, subjectTokenResolver: () => 'subject' },
    ],
  ])('is read: %s', async (...[, answer, registration]) => {
    const app = await start(answer, registration);

    const client = await app.authorize();

    expect([client.accessToken.tokenValue, client.accessToken.tokenType, lifeOf(client)]).toEqual(['a', 'Bearer', 100]);
    expect(client.additionalParameters).toEqual(answer.error === null ? { error: null } : {});
    expect(app.endpoint.forms[0].headers.accept).toBe('application/json');
  });

  it.each([undefined, 0, null, -1, 'abc', '12abc'])('with expires_in %p has the assumed life', async (expires_in) => {
    const [usual, short] = [
      await start({ ...token, expires_in }),
      await start({ ...token, expires_in }, { assumedLifetimeSeconds: 30 }),
    ];

    expect([lifeOf(await usual.authorize()), lifeOf(await short.authorize())]).toEqual([3600, 30]);
    await usual.authorize();
    expect(usual.endpoint.forms).toHaveLength(1);
  });

  it('with a wild expires_in still has a date', async () => {
    const app = await start({ ...token, expires_in: 1e300 });

    expect((await app.authorize()).accessToken.expiresAt.getTime()).toBeGreaterThan(Date.now());
  });

  it.each([
    ['repo,gist', { scopeDelimiter: ',' }, ['repo', 'gist']],
    ['repo,gist', {}, ['repo,gist']],
    [['repo', 'gist'], {}, ['repo', 'gist']],
    [undefined, {}, ['asked']],
  ])('with the scope %j and %j has the scopes %j', async (scope, provider, scopes) => {
    const app = await start({ ...token, scope }, { provider, scope: ['asked'] });

    expect((await app.authorize()).accessToken.scopes).toEqual(scopes);
  });

  it('keeps the refresh token, scopes and other members that a refresh leaves out', async () => {
    const advance = takeClock();
    const app = await start(
      { ...token, refresh_token: 'lasting', scope: 'granted', instance_url: 'https://eu.example' },
      { authorizationGrantType: 'password', scope: ['asked'], audience: 'api', resource: 'urn:api' },
    );
    const request = { attributes: { username: 'a', password: 'b' } };
    await app.authorize(request);

    app.endpoint.answer = { access_token: 'b', expires_in: 100 };
    advance(100);
    const client = await app.authorize(request);

    expect(String(app.endpoint.forms[1])).toBe('grant_type=refresh_token&resource=urn%3Aapi&refresh_token=lasting');
    expect([client.accessToken.tokenValue, client.refreshToken.tokenValue]).toEqual(['b', 'lasting']);
    expect([client.accessToken.scopes, client.additionalParameters]).toEqual([
      ['granted'],
      { instance_url: 'https://eu.example' },
    ]);
  });

  it('drops a refresh token that came with client credentials', async () => {
    const app = await start({ ...token, refresh_token: 'needless' });

    expect((await app.authorize()).refreshToken).toBeUndefined();
  });
});

describe('Basic credentials', () => {
  it.each([
    [true, 'https%3A%2F%2Fapp.example%2Fc:a-b_c%2Bd%2Fe+~.'],
    [false, 'https://app.example/c:a-b_c+d/e ~.'],
  ])('with encodeBasicCredentials %s', async (encodeBasicCredentials, sent) => {
    const app = await start(token, {
      clientId: 'https://app.example/c',
      clientSecret: 'a-b_c+d/e ~.',
      encodeBasicCredentials,
    });

    await app.authorize();

    expect(app.endpoint.forms[0].headers.authorization).toBe(`Basic ${btoa(sent)}`);
  });
});

describe('an error', () => {
  it.each([
    ['with status 200', { error: 'bad_verification_code' }, 'bad_verification_code', 502],
    ['in a form', reply(200, 'error=incorrect_client_credentials', FORM), 'incorrect_client_credentials', 502],
    ['with status 400', reply(400, { error: 'invalid_scope' }), 'invalid_scope', 502],
    [
      'in a challenge',
      reply(401, '', { 'www-authenticate': 'Basic realm="error=x", error="invalid_client"' }),
      'invalid_client',
      502,
    ],
    ['as an object', reply(400, { error: { message: 'Bad code' } }), 'invalid_token_response', 502],
    ['with a code that is no code', reply(400, { error: 'a\nb <i>' }), 'invalid_token_response', 502],
    ['with status 500', reply(500, { error: 'invalid_grant' }), 'invalid_grant', 503],
    ['with status 429', reply(429, 'Slow down'), 'invalid_token_response', 503],
    ['that asks for patience', reply(400, { error: 'temporarily_unavailable' }), 'temporarily_unavailable', 503],
    ['as a redirect', reply(302, '', { location: '/elsewhere' }), 'invalid_token_response', 503],
    ["as a proxy's page", reply(403, '<html>'), 'invalid_token_response', 503],
    ['as a web page', reply(200, '<html>'), 'invalid_token_response', 503],
    ['of an unknown type', { ...token, token_type: 'mac' }, 'invalid_token_response', 503],
    ['of N_A outside an exchange', { ...token, token_type: 'N_A' }, 'invalid_token_response', 503],
    ['of DPoP unasked', { ...token, token_type: 'DPoP' }, 'invalid_token_response', 503],
    ['of a line break in the token', { ...token, access_token: 'a\r\nx: y' }, 'invalid_token_response', 503],
    ['of a reply past the limit', { ...token, padding: 'x'.repeat(2000) }, 'provider_reply_invalid', 503],
    ['of a stalled body', (response) => response.writeHead(200).write('{'), 'provider_unreachable', 503],
  ])('%s names its code and the registration', async (_, answer, code, status) => {
    const security = { providerHttp: { timeoutSeconds: 1 }, limits: { providerReplyBytes: 1000 } };
    const app = await start(answer, {}, { security });

    const failure = await app.failure();

    expect(failure).toMatchObject({ code, status, clientRegistrationId: 'idp' });
    expect(failure.message).toContain(`"idp" failed with ${code}`);
    expect(app.endpoint.requests).toEqual(['/token']);
  });

  const secrets = ['very-secret', 'p@ss word', 'p%40ss+word', btoa('app:very-secret'), 'header-key'];
  const registration = { authorizationGrantType: 'password', tokenHeaders: { 'x-key': 'header-key' } };
  const request = { attributes: { username: 'alice', password: 'p@ss word' } };

  it('that quotes the request is cleared of its secrets', async () => {
    const app = await start(
      reply(400, { error: 'invalid_request', error_description: `Got ${secrets.join(', ')}` }),
      registration,
    );

    const failure = await app.failure(request);

    expect(failure.description).toBe(`Got ${secrets.map(() => '[credentials]').join(', ')}`);
    for (const secret of secrets) expect(inspect(failure, { showHidden: true, depth: 9 })).not.toContain(secret);
  });

  it("from the user's own fetch is cleared of them too", async () => {
    const fetch = (_, { body, headers }) =>
      Promise.reject(new Error(`Proxy refused ${body} ${JSON.stringify(headers)}`));
    const app = await start(token, registration, { security: { providerHttp: { fetch } } });

    const failure = await app.failure(request);

    expect(failure.message).toContain('Proxy refused');
    for (const secret of secrets) expect(inspect(failure, { showHidden: true, depth: 9 })).not.toContain(secret);
  });
});

describe('settings', () => {
  it("add, replace and remove parameters and headers: the grant's, then the registration's", async () => {
    const grants = {
      client_credentials: {
        tokenParameters: { a: 'grant', b: 'grant' },
        tokenHeaders: { 'X-A': 'grant', 'X-B': 'grant' },
      },
    };
    const app = await start(
      token,
      {
        scope: ['read'],
        audience: 'api',
        tokenParameters: async ({ attributes }) => ({ b: [attributes.tenant, '2'], scope: null, grant_type: 'vendor' }),
        tokenHeaders: ({ clientRegistration }) => ({ 'x-b': clientRegistration.registrationId }),
      },
      { client: { grants } },
    );

    await app.authorize({ attributes: { tenant: 'acme' } });

    const [form] = app.endpoint.forms;
    expect(String(form)).toBe('audience=api&a=grant&b=acme&b=2&grant_type=vendor');
    expect(form.headers).toMatchObject({ 'x-a': 'grant', 'x-b': 'idp' });
  });

  it("tell a function which grant it shapes, and keep a grant's own name out of the refresh", async () => {
    const advance = takeClock();
    const tokenParameters = ({ grantType }) => ({ grant_type: 'realm', was: grantType });
    const app = await start({ ...token, refresh_token: 'r' }, { authorizationGrantType: 'password', tokenParameters });
    const request = { attributes: { username: 'a', password: 'b' } };

    await app.authorize(request);
    advance(100);
    await app.authorize(request);

    expect(app.endpoint.forms.map((form) => `${form.get('grant_type')} ${form.get('was')}`)).toEqual([
      'realm password',
      'refresh_token refresh_token',
    ]);
  });

  it('run a grant that needs no user again after any refused refresh', async () => {
    const advance = takeClock();
    const answer = (response, form) =>
      (form.has('refresh_token')
        ? reply(400, { error: 'unauthorized_client' })
        : reply(200, { ...token, refresh_token: 'r' }))(response);
    const app = await start(answer, { authorizationGrantType: 'password' });
    const request = { attributes: { username: 'a', password: 'b' } };
    await app.authorize(request);

    advance(100);

    expect([await app.token(request), app.endpoint.forms.length]).toEqual(['a', 3]);
  });

  it('let a failure handler hang, or use the failing client, without harm', async () => {
    const calls = [];
    const authorizationFailureHandler = async () => {
      calls.push(await app.failure());
      await new Promise(() => {});
    };
    const app = await start(reply(503, ''), {}, { client: { authorizationFailureHandler } });

    expect((await app.failure()).status).toBe(503);
    await eventually(() => calls.length > 0);
    await app.failure({ attributes: { other: true } });
    await eventually(() => calls.length > 1);
    expect(app.endpoint.forms).toHaveLength(4);
  });

  it('keep tokens apart by what a parameter function answers', async () => {
    let tenant;
    const app = await start(undefined, { tokenParameters: () => ({ tenant }) });
    const tokenOf = (name) => ((tenant = name), app.token());

    expect([await tokenOf('a'), await tokenOf('b'), await tokenOf('a')]).toEqual(['token-1', 'token-2', 'token-1']);
  });

  it('convert a reply, and do not hide an error from a converter that knows only successes', async () => {
    const tokenResponseConverter = ({ data, fault }) => (fault ? { error: fault } : { access_token: data.token });
    const app = await start({ data: { token: 'nested' } }, { tokenResponseConverter });
    const codeFor = async (answer) => (
      (app.endpoint.answer = answer),
      (await app.failure({ attributes: { n: 1 } })).code
    );

    expect(await app.token()).toBe('nested');
    expect(await codeFor(reply(400, { error: 'invalid_scope' }))).toBe('invalid_scope');
    expect(await codeFor(reply(400, { fault: 'own_code' }))).toBe('own_code');
  });

  it("call the user's own response client, named or provided, which may wrap ours", async () => {
    class Wrapping extends OAuth2AccessTokenResponseClient {
      async getTokenResponse(request, standard) {
        request.parameters.set('via', request.tokenUri);
        return { ...(await standard(request)), expiresInSeconds: 7 };
      }
    }
    const named = await start(token, { accessTokenResponseClient: Wrapping });
    const useValue = { getTokenResponse: ({ grantType }) => ({ accessToken: grantType }) };
    const provided = await start(token, {}, { providers: [{ provide: OAuth2AccessTokenResponseClient, useValue }] });

    expect(lifeOf(await named.authorize())).toBe(7);
    expect(named.endpoint.forms[0].get('via')).toBe(`${named.endpoint.url}/token`);
    expect([await provided.token(), provided.endpoint.forms]).toEqual(['client_credentials', []]);
  });

  it.each([
    [600, {}, {}, 540],
    [10, {}, {}, 5],
    [600, { clockSkewSeconds: 0 }, { clockSkewSeconds: 200 }, 600],
    [600, {}, { clockSkewSeconds: 200 }, 400],
  ])('renew a token of %i s, with %j and %j, after %i s', async (expires_in, own, ofGrant, seconds) => {
    const advance = takeClock();
    const app = await start({ ...token, expires_in }, own, { client: { grants: { client_credentials: ofGrant } } });
    const requestsAfter = async (step) => (advance(step), await app.authorize(), app.endpoint.forms.length);

    expect([await requestsAfter(0), await requestsAfter(seconds - 0.5), await requestsAfter(0.5)]).toEqual([1, 1, 2]);
  });
});
