import { Controller, Get } from '@nestjs/common';
import axios from 'axios';
import {
  Authentication,
  createBearerTokenFetch,
  createBearerTokenInterceptor,
  PermitAll,
  SecurityContextHolder,
} from 'nest-security';
import { adapters } from '../support/app.js';
import { dpopClient } from '../support/dpop.js';
import { startServer } from '../support/messages.js';
import { sharedProvider } from '../support/provider.js';
import { startStandIn } from '../support/stand-in.js';

const provider = await sharedProvider();
const token = await provider.token();
const relayed = `Bearer ${token}`;

// The caller has become a local user, and the token must still be found.
const authenticationConverter = () => new Authentication({ name: 'local', authenticated: true });
const resourceServer = {
  jwt: { issuerUri: provider.issuer, audiences: ['messages'], authenticationConverter },
  dpop: true,
};

let work;

@Controller()
class RelayController {
  @Get('relay')
  @PermitAll()
  async relay() {
    return { result: await work() };
  }
}

const echo = (response, request) => response.end(request.headers.authorization ?? 'none');
const redirect = (location) => (response) => response.writeHead(302, { location }).end();

function withInterceptor(origins, defaults) {
  const instance = axios.create({ proxy: false, ...defaults });
  instance.interceptors.request.use(createBearerTokenInterceptor({ origins }));
  return instance;
}

const CLIENTS = {
  fetch: (origins) => async (url, headers) => (await createBearerTokenFetch({ origins })(url, { headers })).text(),
  'fetch of a Request': (origins) => async (url, headers) =>
    (await createBearerTokenFetch({ origins })(new Request(url, { headers }))).text(),
  axios: (origins) => async (url, headers) => (await withInterceptor(origins).get(url, { headers })).data,
};

describe.each(adapters)('on %s', (adapter) => {
  let api, listed, unlisted;
  beforeEach(async () => {
    api = await startServer(adapter, resourceServer, { controllers: [RelayController] });
    unlisted = await startStandIn(() => ({ '/echo': echo }));
    listed = await startStandIn(() => ({
      '/echo': echo,
      '/here': redirect('/echo'),
      '/away': redirect(`${unlisted.url}/echo`),
      '/round': redirect(`${unlisted.url}/back`),
    }));
    unlisted.replies['/back'] = redirect(`${listed.url}/echo`);
  });

  async function inRequest(action, request = { token }) {
    work = action;
    return (await api.get('/relay', request)).body.result;
  }

  describe.each(Object.keys(CLIENTS))('%s', (name) => {
    it('passes the token to listed origins only, and never across a redirect to another', async () => {
      const call = CLIENTS[name]([listed.url]);
      const urls = [
        `${listed.url}/echo`,
        `${listed.url}/here`,
        `${unlisted.url}/echo`,
        `${listed.url}/away`,
        `${listed.url}/round`,
      ];

      expect(await inRequest(() => Promise.all(urls.map((url) => call(url))))).toEqual([
        relayed,
        relayed,
        'none',
        'none',
        'none',
      ]);
    });

    it("leaves the call's own header alone", async () => {
      expect(
        await inRequest(() => CLIENTS[name]([listed.url])(`${listed.url}/echo`, { AUTHORIZATION: 'Basic own' })),
      ).toBe('Basic own');
    });

    it('sends nothing for an anonymous caller, a bound token or no request', async () => {
      const call = () => CLIENTS[name]([listed.url])(`${listed.url}/echo`);
      const headers = await (await dpopClient(provider)).headers(`http://127.0.0.1:${api.port}/relay`);

      expect([await inRequest(call, {}), await inRequest(call, { headers }), await call()]).toEqual([
        'none',
        'none',
        'none',
      ]);
    });

    it('keeps the token with the Authentication, for work after the response', async () => {
      let caller;
      await inRequest(() => void (caller = SecurityContextHolder.getContext().authentication));

      expect(await SecurityContextHolder.runAs(caller, () => CLIENTS[name]([listed.url])(`${listed.url}/echo`))).toBe(
        relayed,
      );
    });
  });

  describe('axios', () => {
    const data = async (request) => (await request).data;

    it('goes by the URL that is really called', async () => {
      const instance = withInterceptor([listed.url], { baseURL: listed.url });
      const moved = axios.create({ proxy: false });
      moved.interceptors.request.use((config) => ({ ...config, url: `${unlisted.url}/echo` }));
      moved.interceptors.request.use(createBearerTokenInterceptor({ origins: [listed.url] }));

      expect(
        await inRequest(() =>
          Promise.all(
            [instance.get('echo'), instance.get(`${unlisted.url}/echo`), moved.get(`${listed.url}/echo`)].map(data),
          ),
        ),
      ).toEqual([relayed, 'none', 'none']);
      expect(await inRequest(() => data(instance.get('echo', { auth: { username: 'a', password: 'b' } })))).toBe(
        'Basic YTpi',
      );
    });

    it('sends no token where the URL has a password, or a socket path takes the place of its host', async () => {
      const adapter = async (config) => ({
        status: 200,
        headers: {},
        config,
        data: config.headers.get('authorization') ?? 'none',
      });
      const instance = withInterceptor([listed.url], { adapter });
      const calls = () => [
        instance.get(listed.url),
        instance.get(listed.url.replace('//', '//a:b@')),
        instance.get(listed.url, { socketPath: 'unused' }),
      ];

      expect(await inRequest(() => Promise.all(calls().map(data)))).toEqual([relayed, 'none', 'none']);
    });

    it("does not carry the token into a retry elsewhere, or into another caller's", async () => {
      const instance = withInterceptor([listed.url]);
      let config;
      await inRequest(async () => void ({ config } = await instance.get(`${listed.url}/echo`)));

      expect(
        await inRequest(() =>
          Promise.all([instance(config), instance({ ...config, url: `${unlisted.url}/echo` })].map(data)),
        ),
      ).toEqual([relayed, 'none']);
      expect(await inRequest(() => data(instance(config)), {})).toBe('none');
      const withOwnTransform = { ...config, transformRequest: [(body) => body], url: `${unlisted.url}/echo` };
      expect(await inRequest(() => data(instance(withOwnTransform)))).toBe('none');
    });

    it('serves the origins of every interceptor on one instance, as HttpModule shares one', async () => {
      const second = await startStandIn(() => ({ '/echo': echo }));
      const instance = withInterceptor([listed.url]);
      instance.interceptors.request.use(createBearerTokenInterceptor({ origins: [second.url] }));
      const calls = () => [listed, second, unlisted].map(({ url }) => data(instance.get(`${url}/echo`)));

      expect(await inRequest(() => Promise.all(calls()))).toEqual([relayed, relayed, 'none']);
    });

    it("goes by the origins of the instance that retries, and by that retry's caller", async () => {
      const [first, other] = [withInterceptor([listed.url]), withInterceptor([unlisted.url])];
      let sent, unsent;
      await inRequest(async () => {
        ({ config: sent } = await first.get(`${listed.url}/echo`));
        ({ config: unsent } = await first.get(`${listed.url}/echo`, { signal: AbortSignal.abort() }).catch((e) => e));
      });

      expect(await inRequest(() => data(other(sent)))).toBe('none');
      expect(await inRequest(() => data(other({ ...unsent, signal: null })), {})).toBe('none');
      expect(await inRequest(() => data(first({ ...unsent, signal: null })))).toBe(relayed);
    });

    it("takes the token off for a subdomain, and still calls the application's own beforeRedirect", async () => {
      const redirects = [];
      const origin = `http://api.test:${listed.port}`;
      // Both names lead to the test's own server.
      const instance = withInterceptor([origin], {
        lookup: async () => ['127.0.0.1', 4],
        beforeRedirect: ({ hostname }) => redirects.push(hostname),
      });
      listed.replies['/sub'] = redirect(`http://sub.api.test:${listed.port}/echo`);

      expect(
        await inRequest(() => Promise.all([instance.get(`${origin}/echo`), instance.get(`${origin}/sub`)].map(data))),
      ).toEqual([relayed, 'none']);
      expect(redirects).toEqual(['sub.api.test']);
    });
  });
});

it.each([
  [{}],
  [{ origins: [] }],
  [{ origins: ['https://a.example/api'] }],
  [{ origins: ['https://*.example'] }],
  [{ origins: [undefined] }],
])('the origins must be listed exactly: %j', (options) => {
  expect(() => createBearerTokenFetch(options)).toThrow('createBearerTokenFetch.origins');
  expect(() => createBearerTokenInterceptor(options)).toThrow('createBearerTokenInterceptor.origins');
});
