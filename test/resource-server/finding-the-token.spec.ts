import { BearerTokenResolver } from 'nest-security';
import { adapters } from '../support/app.js';
import { FORM } from '../support/http.js';
import { startServer } from '../support/messages.js';
import { sharedProvider } from '../support/provider.js';

const provider = await sharedProvider();
const token = await provider.token({ scope: 'message:read message:write' });
const jwt = { issuerUri: provider.issuer, audiences: ['messages'] };
const parameter = `access_token=${token}`;

/** The status, and the challenge's error if there is one. */
const outcome = async (request) => {
  const { status, challenge } = await request;
  return `${status} ${/error="(\w+)"/.exec(challenge)?.[1] ?? ''}`.trim();
};

describe.each(adapters)('on %s', (adapter) => {
  const start = (bearerToken, parts) => startServer(adapter, { jwt, ...(bearerToken && { bearerToken }) }, parts);

  it('a custom header takes the token with or without the scheme, in place of Authorization', async () => {
    const api = await start({ headerName: 'X-Token' });
    const withHeader = (value) => outcome(api.get('/messages', { headers: { 'x-token': value } }));

    expect(
      await Promise.all([token, `bearer ${token}`, 'Basic YTpi', 'Bearer', 'a"b', [token, token]].map(withHeader)),
    ).toEqual(['200', '200', '401', '401 invalid_token', '401 invalid_token', '400 invalid_request']);
    expect(await outcome(api.get('/messages', { token }))).toBe('401');
  });

  it('Authorization takes the token only with the scheme', async () => {
    const api = await start();
    const withHeader = (authorization) => outcome(api.get('/messages', { headers: { authorization } }));

    expect([await withHeader(`Bearer ${token}`), await withHeader(token)]).toEqual(['200', '401']);
  });

  it('no cookie is looked at unless it is named', async () => {
    const [named, usual] = [await start({ cookieName: 'access_token' }), await start()];
    const headers = { cookie: `access_token=${token}; undefined=${token}` };

    expect([await named.status('/messages', { headers }), await usual.status('/messages', { headers })]).toEqual([
      200, 401,
    ]);
  });

  it('parameters are not looked at by default', async () => {
    const api = await start();

    expect([
      await outcome(api.get(`/messages?${parameter}`)),
      await outcome(api.post('/messages', { headers: FORM, body: parameter })),
    ]).toEqual(['401', '401']);
    expect(await outcome(api.get(`/messages?${parameter}&${parameter}`, { token }))).toBe('200');
  });

  it('the query counts for GET only, and only alone', async () => {
    const api = await start({ allowQueryParameter: true });

    expect(await api.get(`/messages?${parameter}`)).toMatchObject({
      status: 200,
      headers: { 'cache-control': expect.stringContaining('no-store') },
    });
    expect([
      await outcome(api.post(`/messages?${parameter}`)),
      await outcome(api.post('/messages', { headers: FORM, body: parameter })),
    ]).toEqual(['401', '401']);
    for (const request of [
      api.get(`/messages?${parameter}`, { token }),
      api.get(`/messages?${parameter}&${parameter}`),
      api.get('/messages?access_token='),
    ]) {
      expect(await outcome(request)).toBe('400 invalid_request');
    }
    expect(await outcome(api.get('/messages?access_token=a%0D%0Ab'))).toBe('401 invalid_token');
  });

  it('a form counts if it is URL-encoded, and only alone', async () => {
    const api = await start({ allowFormParameter: true });
    const post = (body, more, path = '/messages') => outcome(api.post(path, { headers: FORM, body, ...more }));

    expect([await post(parameter), await post('text=hi', { token })]).toEqual(['201', '201']);
    expect([
      await post(parameter, { token }),
      await post(`${parameter}&${parameter}`),
      await post('access_token='),
    ]).toEqual(Array(3).fill('400 invalid_request'));
    expect([
      await post(JSON.stringify({ access_token: token }), { headers: { 'content-type': 'application/json' } }),
      await post(parameter, {}, `/messages?${parameter}`),
      await post(`access_token[a]=${token}`),
      await outcome(api.get(`/messages?${parameter}`)),
    ]).toEqual(Array(4).fill('401'));
  });

  const resolve = async ({ query }) => query.get('key');

  it.each([
    ['a function', resolve, {}],
    ['an instance', { resolve }, {}],
    ['a provider', undefined, { providers: [{ provide: BearerTokenResolver, useValue: { resolve } }] }],
  ])("a user's own resolver, as %s, is held to the token's syntax and size", async (_, bearerToken, parts) => {
    const api = await start(bearerToken, { ...parts, security: { limits: { tokenBytes: token.length } } });

    expect([await outcome(api.get(`/messages?key=${token}`)), await outcome(api.get('/messages', { token }))]).toEqual([
      '200',
      '401',
    ]);
    expect([
      (await api.get('/messages?key=a+b')).body.code,
      (await api.get(`/messages?key=${token}A`)).body.code,
    ]).toEqual(['bearer_token_malformed', 'bearer_token_too_large']);
  });
});
