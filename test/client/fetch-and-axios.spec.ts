import { inspect } from 'node:util';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Get } from '@nestjs/common';
import axios from 'axios';
import {
  addOAuth2Interceptor,
  createBearerTokenInterceptor,
  createOAuth2Fetch,
  OAuth2AuthorizedClientManager,
  withOAuth2,
} from 'nest-security';
import { map } from 'rxjs';
import { as, trustHeader } from '../support/app.js';
import { EXTENSION } from '../support/authorization-server.js';
import { startClient, startTokenEndpoint } from '../support/client-app.js';
import { startStandIn } from '../support/stand-in.js';
import { echo, redirect, server } from './outbound-api.js';

describe('createOAuth2Fetch', () => {
  it('needs no origins for its own registration, but does not guess one', async () => {
    const app = await startClient((await startTokenEndpoint()).registration);
    const api = await startStandIn(() => ({ '/echo': echo }));

    const response = await createOAuth2Fetch(app.manager, { clientRegistrationId: 'idp' })(
      new Request(`${api.url}/echo`),
    );

    expect(await response.text()).toBe('Bearer token-1');
    await expect(createOAuth2Fetch(app.manager)(`${api.url}/echo`)).rejects.toThrow('names no client');
    expect(() => createOAuth2Fetch(undefined, {})).toThrow('It needs the OAuth2AuthorizedClientManager');
    expect(() => createOAuth2Fetch(app.manager, { origins: [`${api.url}/path`] })).toThrow(
      'createOAuth2Fetch.origins[0]',
    );
  });

  it('takes a Request, or null, as its second argument', async () => {
    const app = await startClient((await startTokenEndpoint()).registration);
    const api = await startStandIn(() => ({
      '/': (response, { method, headers }) => response.end(`${method} ${headers.authorization}`),
    }));
    const fetch = createOAuth2Fetch(app.manager, { clientRegistrationId: 'idp' });

    const responses = [await fetch(api.url, new Request(api.url, { method: 'DELETE' })), await fetch(api.url, null)];

    expect(await Promise.all(responses.map((each) => each.text()))).toEqual([
      'DELETE Bearer token-1',
      'GET Bearer token-1',
    ]);
  });

  it('gives up waiting for a token when the call is aborted', async () => {
    const controller = new AbortController();
    const endpoint = await startTokenEndpoint(() => controller.abort(new Error('Enough.')));
    const fetch = createOAuth2Fetch((await startClient(endpoint.registration)).manager, {
      clientRegistrationId: 'idp',
    });

    await expect(fetch(endpoint.url, { signal: controller.signal })).rejects.toThrow('Enough.');
  });
});

describe('addOAuth2Interceptor', () => {
  let app, api, instance;
  beforeEach(async () => {
    app = await startClient((await startTokenEndpoint()).registration);
    api = await startStandIn(() => ({ '/echo': echo, '/echo?a=1': echo, '/json': { a: 1 } }));
    instance = axios.create({ proxy: false, baseURL: api.url });
  });
  const add = (options) =>
    addOAuth2Interceptor(instance, app.manager, { clientRegistrationId: 'idp', origins: [api.url], ...options });

  it('wants origins with a default, and an axios instance', () => {
    expect(() => addOAuth2Interceptor(instance, app.manager, { clientRegistrationId: 'idp' })).toThrow(
      'List where its token may go',
    );
    expect(() => addOAuth2Interceptor({ axiosRef: instance }, app.manager)).toThrow('httpService.axiosRef');
  });

  it('shares an instance with others, goes by the URL that is really called, and can be taken off', async () => {
    const second = await startStandIn(() => ({ '/echo': echo }));
    const unlisted = await startStandIn(() => ({ '/echo': echo }));
    instance.interceptors.request.use((config) =>
      config.url === 'moved' ? { ...config, url: `${unlisted.url}/echo` } : config,
    );
    instance.interceptors.request.use(createBearerTokenInterceptor({ origins: [unlisted.url] }));
    const remove = add();
    add({ origins: [second.url] });
    const sent = async (url, config) => (await instance.get(url, config)).data;

    expect([await sent('echo', { params: { a: 1 } }), await sent(`${second.url}/echo`), await sent('moved')]).toEqual([
      'Bearer token-1',
      'Bearer token-1',
      'none',
    ]);
    expect(await sent('json')).toEqual({ a: 1 });
    remove();
    expect(await sent('echo')).toBe('none');
  });

  it("leaves no token or password in a reply's config, so a retry elsewhere has none", async () => {
    const unlisted = await startStandIn(() => ({ '/echo': echo }));
    add();

    const error = await instance
      .get('missing', withOAuth2({ attributes: { password: 'hidden' } }))
      .catch((thrown) => thrown);

    expect([axios.isAxiosError(error), error.response.status]).toEqual([true, 404]);
    expect(JSON.stringify(error) + inspect(error.response.config, { depth: 9 })).not.toMatch(/token-1|hidden/);
    expect((await instance({ ...error.config, url: `${unlisted.url}/echo` })).data).toBe('none');
    expect((await instance({ ...error.config, url: 'echo' })).data).toBe('Bearer token-1');
  });

  it('gives up waiting for a token when the call is aborted, or its time is up', async () => {
    const controller = new AbortController();
    app = await startClient((await startTokenEndpoint(() => controller.abort())).registration);
    add();

    await expect(instance.get('echo', { signal: controller.signal })).rejects.toMatchObject({ code: 'ERR_CANCELED' });
    await expect(instance.get('echo', { timeout: 1 })).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  it('takes the token off for a subdomain', async () => {
    const origin = `http://api.test:${api.port}`;
    // Both names lead to the test's own server.
    instance = axios.create({ proxy: false, lookup: async () => ['127.0.0.1', 4] });
    add({ origins: [origin] });
    api.replies['/sub'] = redirect(`http://sub.api.test:${api.port}/echo`);

    expect([(await instance.get(`${origin}/echo`)).data, (await instance.get(`${origin}/sub`)).data]).toEqual([
      'Bearer token-1',
      'none',
    ]);
  });
});

it("serves the HttpService of @nestjs/axios, for each request's own caller", async () => {
  const api = await startStandIn(() => ({ '/echo': echo }));

  @Controller()
  class RelayController {
    constructor(
      private readonly http: HttpService,
      manager: OAuth2AuthorizedClientManager,
    ) {
      addOAuth2Interceptor(http.axiosRef, manager, { clientRegistrationId: 'idp', origins: [api.url] });
    }

    @Get()
    relay() {
      return this.http.get(`${api.url}/echo`).pipe(map(({ data }) => data));
    }
  }
  const byName = { grantType: EXTENSION, authorize: ({ principal }) => ({ accessToken: principal.name }) };
  const app = await startClient(
    { ...(await server.addClient()), authorizationGrantType: EXTENSION },
    {
      client: { authorizedClientProviders: [byName] },
      security: { filters: [trustHeader] },
      imports: [HttpModule.register({ proxy: false })],
      controllers: [RelayController],
    },
  );
  const names = Array.from({ length: 20 }, (_, index) => `user-${index}`);

  const answers = await Promise.all(names.map((name) => app.get('/', as(name))));

  expect(answers.map(({ text }) => text)).toEqual(names.map((name) => `Bearer ${name}`));
});
