import { Readable } from 'node:stream';
import { Controller, Get } from '@nestjs/common';
import axios from 'axios';
import { decodeJwt } from 'jose';
import { addOAuth2Interceptor, createOAuth2Fetch, SecurityContextHolder, withOAuth2 } from 'nest-security';
import { as, startApp, user } from '../support/app.js';
import { EXTENSION } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { reply, startClient, startLinking, startTokenEndpoint } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { startStandIn } from '../support/stand-in.js';
import { echo, redirect, server } from './outbound-api.js';

/** Each gives a function from a URL and `{ method, body, headers, ...call options }` to `[status, text]`. */
const CLIENTS = {
  fetch(manager, options) {
    const fetch = createOAuth2Fetch(manager, options);
    return async (url, init) => {
      const response = await fetch(url, { ...init, duplex: 'half' });
      return [response.status, await response.text()];
    };
  },
  axios(manager, options) {
    const instance = axios.create({ proxy: false, responseType: 'text' });
    addOAuth2Interceptor(instance, manager, options);
    return async (url, { method, body: data, headers, ...call } = {}) => {
      const config = withOAuth2(call, { url, method, data, headers });
      const response = await instance
        .request(config)
        .catch((error) => (error.isAxiosError ? error.response : Promise.reject(error)));
      return [response.status, response.data];
    };
  },
};

const refuse = (error, status = 401) =>
  reply(status, 'refused', error ? { 'www-authenticate': `Bearer error="${error}"` } : {});

describe.each(Object.keys(CLIENTS))('%s', (name) => {
  let app, endpoint, api, elsewhere, heard;
  const create = (options) =>
    CLIENTS[name](app.manager, { origins: [api.url], clientRegistrationId: 'idp', ...options });

  beforeEach(async () => {
    heard = [];
    endpoint = await startTokenEndpoint();
    const byName = { grantType: EXTENSION, authorize: ({ principal }) => ({ accessToken: `of-${principal?.name}` }) };
    const client = {
      registrations: {
        idp: endpoint.registration,
        user: { ...endpoint.registration, authorizationGrantType: EXTENSION },
      },
      authorizedClientProviders: [byName],
      authorizationFailureHandler: ({ code, clientRegistrationId }) => heard.push(`${clientRegistrationId} ${code}`),
    };
    app = await startClient({}, { client });
    elsewhere = await startStandIn(() => ({ '/echo': echo, '/refuse': refuse('invalid_token') }));
    api = await startStandIn(() => ({
      '/echo': echo,
      '/here': redirect('/echo'),
      '/away': redirect(`${elsewhere.url}/echo`),
      '/away-refused': redirect(`${elsewhere.url}/refuse`),
      '/refuse': refuse('invalid_token'),
      // It has revoked the first token.
      '/picky': async (response, request) => {
        const body = Buffer.concat(await request.toArray()).toString();
        if (request.headers.authorization === 'Bearer token-1') refuse('invalid_token')(response);
        else response.end(`${request.headers.authorization} ${body}`.trim());
      },
    }));
  });

  it('adds the token for listed origins only, and takes it off at a redirect to another', async () => {
    const call = create();
    const urls = [`${api.url}/echo`, `${api.url}/here`, `${api.url}/away`, `${elsewhere.url}/echo`];

    const answers = await Promise.all(urls.map((url) => call(url)));

    expect(answers.map(([, text]) => text)).toEqual(['Bearer token-1', 'Bearer token-1', 'none', 'none']);
    expect(await call(`${elsewhere.url}/echo`, { clientRegistrationId: 'idp' })).toEqual([200, 'none']);
    expect(await call(`${api.url}/echo`, { headers: { Authorization: 'Basic own' } })).toEqual([200, 'Basic own']);
    expect(endpoint.forms).toHaveLength(1);
  });

  it('takes the client from the call, then a resolver, then the default', async () => {
    const call = create({
      clientRegistrationIdResolver: ({ method, url }) =>
        method === 'PUT' && url.pathname === '/echo' ? 'user' : undefined,
    });
    const sent = async (init) => (await call(`${api.url}/echo`, init))[1];
    const authorizedClient = await app.authorize({ clientRegistrationId: 'user', principal: 'zoe' });

    expect(await sent()).toBe('Bearer token-1');
    expect(await sent({ method: 'PUT' })).toBe('Bearer of-undefined');
    expect(await sent({ method: 'PUT', clientRegistrationId: 'idp' })).toBe('Bearer token-1');
    expect(await sent({ authorizedClient })).toBe('Bearer of-zoe');
    expect(await sent({ attributes: { scope: ['more'] } })).toBe('Bearer token-2');
    expect(await CLIENTS[name](app.manager, { origins: [api.url] })(`${api.url}/echo`)).toEqual([200, 'none']);
  });

  it('takes the principal from the call, then a resolver, then the context', async () => {
    const call = create({
      clientRegistrationId: 'user',
      principalResolver: ({ method }) => (method === 'PUT' ? 'resolved' : undefined),
    });
    const sent = (caller, init) =>
      SecurityContextHolder.runAs(user(caller), async () => (await call(`${api.url}/echo`, init))[1]);

    const calls = [
      sent('a'),
      sent('b'),
      sent('a', { method: 'PUT' }),
      sent('a', { method: 'PUT', principal: 'named' }),
      sent('a', { principal: user('given') }),
    ];

    expect(await Promise.all(calls)).toEqual(
      ['a', 'b', 'resolved', 'named', 'given'].map((each) => `Bearer of-${each}`),
    );
  });

  it('renews an authorized client that it is given, if that is due', async () => {
    const advance = takeClock();
    const authorizedClient = await app.authorize();

    advance(600);

    expect(await create()(`${api.url}/echo`, { authorizedClient })).toEqual([200, 'Bearer token-2']);
  });

  it('sends nothing if it gets no token', async () => {
    endpoint.answer = reply(400, { error: 'invalid_scope' });

    await expect(create()(`${api.url}/echo`)).rejects.toMatchObject({
      code: 'invalid_scope',
      clientRegistrationId: 'idp',
    });
    expect(api.requests).toEqual([]);
  });

  describe('when its token is refused', () => {
    it('drops that token, tells the handlers, and sends the call again with its body', async () => {
      const call = create({ authorizationFailureHandler: ({ code }) => heard.push(`own ${code}`) });

      expect(await call(`${api.url}/picky`, { method: 'PUT', body: 'text' })).toEqual([200, 'Bearer token-2 text']);
      expect(new Set(heard)).toEqual(new Set(['idp invalid_token', 'own invalid_token']));
    });

    it('gets one new token for many calls, and drops no newer one', async () => {
      const call = create();

      const answers = await Promise.all(Array.from({ length: 20 }, () => call(`${api.url}/picky`)));

      expect([new Set(answers.map(String)), endpoint.forms.length]).toEqual([new Set(['200,Bearer token-2']), 2]);
    });

    it('tries again only once', async () => {
      expect(await create()(`${api.url}/refuse`)).toEqual([401, 'refused']);
      expect(api.requests).toHaveLength(2);
    });

    it.each([
      ['a POST', {}, () => ({ method: 'POST', body: 'text' }), 401],
      ['a POST, by option', { retryNonIdempotent: true }, () => ({ method: 'POST', body: 'text' }), 200],
      [
        'a stream',
        { retryNonIdempotent: true },
        () => ({ method: 'PUT', body: Readable.from([Buffer.from('text')]) }),
        401,
      ],
    ])('for %s answers as the server last did, and the next call has a new token', async (_, options, init, status) => {
      const call = create(options);

      expect((await call(`${api.url}/picky`, init()))[0]).toBe(status);
      expect(await call(`${api.url}/picky`, init())).toEqual([200, 'Bearer token-2 text']);
    });

    it.each([
      [refuse(), 'invalid_token', 2],
      [refuse('insufficient_user_authentication'), 'insufficient_user_authentication', 1],
      [refuse(undefined, 403), 'insufficient_scope', 1],
    ])('reads the reason: %#', async (answer, code, requests) => {
      api.replies['/other'] = answer;

      await create()(`${api.url}/other`);

      expect([heard[0], api.requests.length, endpoint.forms.length]).toEqual([`idp ${code}`, requests, requests]);
    });

    it('by an origin that never saw it, keeps it', async () => {
      expect((await create()(`${api.url}/away-refused`))[0]).toBe(401);
      expect([heard, await app.token()]).toEqual([[], 'token-1']);
    });

    it.each([
      ['a refresh token', {}, 2],
      ['no refresh token', { grant_types: ['authorization_code'] }, 1],
    ])('with %s, tries again only if that needs no user', async (_, metadata, requests) => {
      app = await startLinking(server, { metadata });
      await newBrowser().open(`${app.url}/calendar`, as('alice'));

      expect(await create()(`${api.url}/refuse`, { principal: 'alice' })).toEqual([401, 'refused']);
      expect(api.requests).toHaveLength(requests);
    });
  });

  describe('with DPoP', () => {
    it("is let in by a resource server, with the provider's nonce", async () => {
      @Controller()
      class OrdersController {
        @Get('orders')
        list() {
          return 'orders';
        }
      }
      const resourceServer = { jwt: { issuerUri: server.issuer, audiences: ['urn:orders'] }, dpop: { required: true } };
      const orders = await startApp('fastify', { resourceServer }, { controllers: [OrdersController] });
      const url = `http://127.0.0.1:${orders.port}`;
      app = await startClient({
        ...(await server.addClient()),
        authorizationGrantType: 'client_credentials',
        resource: 'urn:orders',
        dpop: true,
      });
      server.requiresNonce = true;
      const call = create({ origins: [url] });

      expect([await call(`${url}/orders?page=1`), await call(`${url}/orders`)]).toEqual([
        [200, 'orders'],
        [200, 'orders'],
      ]);
      expect(decodeJwt(server.tokenRequests.at(-1).headers.dpop).nonce).toBeDefined();
    });

    it("answers a resource server's nonce challenge, and refreshes a public client with the same key", async () => {
      const advance = takeClock();
      app = await startLinking(server, {
        registration: { dpop: true, scope: ['openid'] },
        metadata: { token_endpoint_auth_method: 'none' },
      });
      await newBrowser().open(`${app.url}/calendar`, as('alice'));
      advance(600);

      const [status, text] = await create({ origins: [server.issuer] })(`${server.issuer}/me`, { principal: 'alice' });

      expect([status, JSON.parse(text).sub, server.grantsAsked().at(-1)]).toEqual([200, 'alice', 'refresh_token']);
      const nonces = [];
      api.replies['/nonce'] = (response, request) => {
        nonces.push(decodeJwt(request.headers.dpop).nonce);
        reply(401, '', { 'www-authenticate': 'DPoP error="use_dpop_nonce"', 'dpop-nonce': `n${nonces.length}` })(
          response,
        );
      };
      await create()(`${api.url}/nonce`, { principal: 'alice', method: 'POST' });
      expect(nonces).toEqual([undefined, 'n1']);
      expect((await create()(`${api.url}/away`, { principal: 'alice' }))[0]).toBe(307);
    });
  });
});
