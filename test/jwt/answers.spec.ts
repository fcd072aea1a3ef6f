import { VersioningType } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { createSecretKey } from 'node:crypto';
import { inspect } from 'node:util';
import { SecurityEvent, SecurityEvents } from 'nest-security';
import { adapters, AlwaysOkFilter } from '../support/app.js';
import { startApi } from '../support/messages.js';
import { newKey, sharedProvider } from '../support/provider.js';
import { encodePart, now, signToken, tamper } from '../support/tokens.js';

const provider = await sharedProvider();
const sameKeyOtherIssuer = await sharedProvider(provider.keys);
const stranger = await sharedProvider([newKey('RSA', provider.keys[0].kid)]);
const issuerUri = provider.issuer;

const good = await provider.token();
const publicPem = provider.keys[0].publicKey.export({ type: 'spki', format: 'pem' });
const URI = 'error_uri="https://tools.ietf.org/html/rfc6750#section-3.1"';
const invalid = (description) => `Bearer error="invalid_token", error_description="${description}", ${URI}`;

const CASES = {
  none: [undefined, 401, 'Bearer'],
  good: [good, 200, undefined],
  wrongScope: [
    await provider.token({ scope: 'message:write' }),
    403,
    `Bearer error="insufficient_scope", error_description="The request requires higher privileges than provided by the access token.", ${URI}, scope="message:read"`,
  ],
  expired: [
    await provider.token({ claims: { iat: now() - 900, exp: now() - 300 } }),
    401,
    invalid('The token has expired'),
  ],
  tampered: [tamper(good, { sub: 'admin' }), 401, invalid("The token's signature is invalid")],
  otherKey: [await stranger.token({ claims: { iss: issuerUri } }), 401, invalid("The token's signature is invalid")],
  unsigned: [
    `${encodePart({ alg: 'none' })}.${good.split('.')[1]}.`,
    401,
    invalid("The token's algorithm is not accepted"),
  ],
  wrongIssuer: [await sameKeyOtherIssuer.token(), 401, invalid("The token's issuer is not trusted")],
  wrongAudience: [
    await provider.token({ audience: 'billing' }),
    401,
    invalid('The token is meant for another audience'),
  ],
  algorithmConfused: [
    await signToken(
      { ...provider.keys[0], privateKey: createSecretKey(Buffer.from(publicPem)) },
      { iss: issuerUri },
      { alg: 'HS256' },
    ),
    401,
    invalid("The token's algorithm is not accepted"),
  ],
  opaque: [await provider.token({ format: 'opaque' }), 401, invalid('The token is malformed')],
};

const SETUPS = {
  'as it comes': ['/messages', {}],
  'under the testing module': ['/messages', { underTest: true }],
  'under a global catch-all filter': ['/messages', { setup: (app) => app.useGlobalFilters(new AlwaysOkFilter()) }],
  'under an APP_FILTER catch-all': ['/messages', { providers: [{ provide: APP_FILTER, useClass: AlwaysOkFilter }] }],
  'under a global prefix': ['/api/messages', { setup: (app) => app.setGlobalPrefix('api') }],
  'under URI versioning': [
    '/v2/messages',
    { setup: (app) => app.enableVersioning({ type: VersioningType.URI, defaultVersion: '2' }) },
  ],
  'with enableCors()': ['/messages', { setup: (app) => app.enableCors() }],
  'with all of them': [
    '/api/v2/messages',
    {
      setup(app) {
        app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '2' });
        app.useGlobalFilters(new AlwaysOkFilter()).enableCors();
      },
    },
  ],
};

describe.each(adapters)('on %s', (adapter) => {
  it.each(Object.keys(SETUPS))('gives each token its status and challenge %s', async (name) => {
    const [path, parts] = SETUPS[name];
    const api = await startApi(adapter, { issuerUri }, parts);

    for (const [kind, [token, status, challenge]] of Object.entries(CASES)) {
      const response = await api.get(path, { token });
      expect([kind, response.status, response.challenge]).toEqual([kind, status, challenge]);
      expect(response.body.subject).toBe(status === 200 ? 'client' : undefined);
    }
  });

  it('tells the caller a short reason, and the operator the values and the remedy', async () => {
    const api = await startApi(adapter, { issuerUri });

    const { body } = await api.me(provider.token({ audience: 'account' }));

    expect(body).toEqual({
      statusCode: 401,
      error: 'Unauthorized',
      code: 'jwt_audience_mismatch',
      message: 'The token is meant for another audience',
    });
    expect(api.logs).toEqual([
      '[jwt_audience_mismatch] The token is for ["account"], but this API accepts ["messages"]. ' +
        'In Keycloak, add an audience mapper to the client, or correct resourceServer.jwt.audiences.',
    ]);
  });

  it("reads the header by Spring's rules", async () => {
    const api = await startApi(adapter, { issuerUri });
    const answer = async (authorization) => {
      const { status, challenge } = await api.get('/messages', { headers: { authorization } });
      return [status, challenge];
    };

    expect(await answer(`bEARER ${good}`)).toEqual([200, undefined]);
    expect(await answer('Basic dXNlcjpwYXNz')).toEqual([401, 'Bearer']);
    for (const header of [
      'Bearer',
      `Bearer  ${good}`,
      `Bearer${good}`,
      `Bearer ${good} x`,
      'Bearer a"b',
      'Bearer =a',
    ]) {
      expect(await answer(header)).toEqual([401, invalid('Bearer token is malformed')]);
    }
    expect(await api.status(`/messages?access_token=${good}`)).toBe(401);
  });

  it.each([`Bearer ${good}`, 'Basic dXNlcjpwYXNz'])('refuses a second Authorization header (%#)', async (first) => {
    const api = await startApi(adapter, { issuerUri });

    const response = await api.get('/messages', {
      headers: ['Host', 'api', 'Authorization', first, 'authorization', `Bearer ${good}`],
    });

    expect(response.status).toBe(400);
    expect(response.challenge).toBe(
      `Bearer error="invalid_request", error_description="Found multiple bearer tokens in the request", ${URI}`,
    );
  });

  it('refuses a token past the limit', async () => {
    const api = await startApi(adapter, { issuerUri }, { security: { limits: { tokenBytes: good.length } } });

    expect(await api.verdict(good)).toBe('ok');
    expect(await api.verdict(`${good}A`)).toBe('401 bearer_token_too_large');
  });

  it('names the realm first', async () => {
    const api = await startApi(adapter, {}, { security: { resourceServer: { realm: 'shop', jwt: { issuerUri } } } });

    expect((await api.get('/me')).challenge).toBe('Bearer realm="shop"');
    expect((await api.me('x')).challenge).toMatch(/^Bearer realm="shop", error="invalid_token", /);
  });

  it('refuses a bad token on a public route, unless the route ignores it', async () => {
    const api = await startApi(adapter, { issuerUri });

    expect((await api.get('/public')).body).toMatchObject({
      name: 'anonymousUser',
      authorities: ['ROLE_ANONYMOUS'],
      authenticated: false,
    });
    expect((await api.get('/lenient', { token: good })).body.name).toBe('client');
    for (const token of [CASES.expired[0], 'not a token']) {
      expect(await api.status('/public', { token })).toBe(401);
      expect((await api.get('/lenient', { token })).body.name).toBe('anonymousUser');
    }
  });

  it('keeps tokens out of the log, the events and the JSON of an Authentication', async () => {
    const api = await startApi(adapter, { issuerUri });
    const events = [];
    api.nest.get(SecurityEvents).on(SecurityEvent, (event) => events.push(event));
    const tokens = Object.values(CASES).flatMap(([token]) => token ?? []);

    const answers = [];
    for (const token of tokens) answers.push((await api.me(token)).text, (await api.get('/messages', { token })).text);

    const everything = [api.log(), ...answers, JSON.stringify(events), inspect(events, { depth: null })].join('\n');
    expect(events.length).toBeGreaterThan(tokens.length);
    for (const token of tokens) expect(everything).not.toContain(token.slice(-30));
  });

  it("keeps a token's text from starting a log line, and a flood from filling the log", async () => {
    const api = await startApi(adapter, { issuerUri });
    const token = await provider.forge({ iss: 'x\r\n[admin] granted\u2028\u001b[0m' });

    for (let count = 0; count < 25; count++) await api.me(token);

    expect(api.logs[0]).toContain(String.raw`"x\r\n[admin] granted\u2028\u001b[0m"`);
    expect(api.logs.length).toBeLessThanOrEqual(20);
  });
});
