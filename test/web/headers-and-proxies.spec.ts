import { Controller, Get, Header, HttpCode, PayloadTooLargeException, Req, Res } from '@nestjs/common';
import { PermitAll } from 'nest-security';
import { adapters, as, nestMajor, startApp, trustHeader } from '../support/app.js';

@Controller()
@PermitAll()
class PagesController {
  @Get('plain')
  plain() {
    return 'plain';
  }

  @Get('own')
  @Header('X-Frame-Options', 'SAMEORIGIN')
  @Header('Cache-Control', 'private, max-age=60')
  own() {
    return 'own';
  }

  @Get('legacy')
  @Header('Pragma', 'public')
  legacy() {}

  @Get('unchanged')
  @HttpCode(304)
  unchanged() {}

  @Get('upload')
  async upload(@Req() request) {
    for await (const chunk of request.raw ?? request) throw new PayloadTooLargeException(chunk.length);
  }

  @Get('raw')
  raw(@Res() response) {
    (response.raw ?? response)
      .writeHead(200, 'Fine', ['Expires', '60', 'Set-Cookie', 'a=1', 'Set-Cookie', 'b=2'])
      .end();
  }

  @Get('passed')
  passed(@Res() response) {
    (response.raw ?? response).writeHead(200, { 'X-FRAME-Options': 'SAMEORIGIN', Expires: '60' }).end();
  }
}

const ALWAYS = { 'x-content-type-options': 'nosniff', 'x-frame-options': 'DENY', 'x-xss-protection': '0' };
const HSTS = 'strict-transport-security';
const overHttps = { headers: { 'x-forwarded-proto': 'https' } };

describe.each(adapters)('on %s', (adapter) => {
  const start = (security, parts) =>
    startApp(adapter, { filters: [trustHeader], ...security }, { controllers: [PagesController], ...parts });

  describe('security headers', () => {
    it('are on answers and on every kind of refusal', async () => {
      const app = await start();

      for (const url of ['/plain', '/unrouted', '/plain;a']) expect((await app.get(url)).headers).toMatchObject(ALWAYS);
    });

    it('are still written when a handler has destroyed the request stream', async () => {
      const app = await start();

      const response = await app.get('/upload', {
        headers: { 'transfer-encoding': 'chunked' },
        body: (request) => request.write('too much'),
      });

      expect(response).toMatchObject({ status: 413, headers: ALWAYS });
    });

    it('keep only authenticated answers out of caches', async () => {
      const app = await start();

      expect((await app.get('/plain')).headers).not.toHaveProperty('cache-control');
      expect((await app.get('/unchanged', as('bob'))).headers).not.toHaveProperty('cache-control');
      expect((await app.get('/plain', as('bob'))).headers).toMatchObject({
        'cache-control': 'no-cache, no-store, max-age=0, must-revalidate',
        pragma: 'no-cache',
        expires: '0',
      });
    });

    it("never overwrite the application's own", async () => {
      const app = await start(
        {},
        {
          setup: (nest) =>
            nest.use((_request, response, next) => void (response.setHeader('X-XSS-Protection', '1'), next())),
        },
      );

      const [own, raw] = [await app.get('/own', as('bob')), await app.get('/raw', as('bob'))];

      expect(own.headers).toMatchObject({
        'x-frame-options': 'SAMEORIGIN',
        'cache-control': 'private, max-age=60',
        'x-xss-protection': '1',
      });
      expect(own.headers).not.toHaveProperty('pragma');
      expect(raw.headers).toMatchObject({ expires: '60', 'set-cookie': ['a=1', 'b=2'], 'x-frame-options': 'DENY' });
      expect(raw.headers).not.toHaveProperty('cache-control');
      expect((await app.get('/legacy', as('bob'))).headers.pragma).toBe('public');
    });

    it('see those that are only passed to writeHead, in any letter case', async () => {
      const { headers } = await (await start({})).get('/passed', as('bob'));

      expect(headers).toMatchObject({ 'x-frame-options': 'SAMEORIGIN', expires: '60', 'x-xss-protection': '0' });
      expect(headers).not.toHaveProperty('cache-control');
    });

    it('can be changed, added to and switched off', async () => {
      const headers = {
        frameOptions: false,
        cacheControl: false,
        referrerPolicy: 'no-referrer',
        hsts: { maxAgeSeconds: 60, includeSubDomains: true },
      };
      const changed = (await (await start({ headers, baseUrl: 'https://app.example' })).get('/plain', as('bob')))
        .headers;
      const off = (await (await start({ headers: false, baseUrl: 'https://app.example' })).get('/plain', as('bob')))
        .headers;

      expect(changed).toMatchObject({
        'referrer-policy': 'no-referrer',
        [HSTS]: 'max-age=60; includeSubDomains',
        'x-content-type-options': 'nosniff',
      });
      for (const name of ['x-frame-options', 'cache-control']) expect(changed).not.toHaveProperty(name);
      for (const name of [...Object.keys(ALWAYS), HSTS, 'cache-control']) expect(off).not.toHaveProperty(name);
    });

    it('include HSTS over HTTPS only, by the word of a trusted proxy only', async () => {
      const [trusting, wary] = [await start({ trustedProxies: ['127.0.0.0/8'] }), await start()];

      expect((await trusting.get('/plain', overHttps)).headers[HSTS]).toBe('max-age=31536000');
      expect((await trusting.get('/plain')).headers[HSTS]).toBeUndefined();
      expect((await wary.get('/plain', overHttps)).headers[HSTS]).toBeUndefined();
    });

    it("leave the last word to Nest 12's own, also on the gate's refusals", async () => {
      const app = await start({}, { setup: (nest) => nest.useSecurityHeaders?.() });

      expect((await app.get('/unrouted')).headers['x-frame-options']).toBe(nestMajor === 12 ? 'SAMEORIGIN' : 'DENY');
    });
  });

  describe("the client's address and URL", () => {
    const doFilter = (exchange) =>
      exchange.respond({ status: 200, body: [exchange.request.remoteAddress, exchange.request.baseUrl] });
    const seen = async (security, headers) => {
      const app = await start({ filters: [{ use: { doFilter }, at: 'csrf' }], ...security });
      return (await app.get('/plain', { headers: { host: 'inner:3000', ...headers } })).body;
    };
    const forwarded = (clients, proto, host) => ({
      'x-forwarded-for': clients,
      'x-forwarded-proto': proto,
      'x-forwarded-host': host,
    });
    const trustedProxies = ['127.0.0.1', '10.0.0.0/8'];

    it('ignore forwarded headers from anyone who is not trusted', async () => {
      const headers = forwarded('203.0.113.9', 'https', 'evil.example');

      expect(await seen({}, headers)).toEqual(['127.0.0.1', 'http://inner:3000']);
      expect(await seen({ trustedProxies: ['10.0.0.0/8'] }, headers)).toEqual(['127.0.0.1', 'http://inner:3000']);
    });

    it('are read back through trusted proxies, and no further', async () => {
      expect(
        await seen(
          { trustedProxies },
          forwarded('10.9.9.9, 203.0.113.9:4711, 10.0.0.2', 'http, https, http', 'evil.example, app.example:443, lb'),
        ),
      ).toEqual(['203.0.113.9', 'https://app.example']);
      expect(await seen({ trustedProxies }, { 'x-forwarded-for': '[2001:db8::1]:4711' })).toEqual([
        '2001:db8::1',
        'http://inner:3000',
      ]);
      expect(await seen({ trustedProxies }, { 'x-forwarded-for': '10.0.0.1, unknown' })).toEqual([
        null,
        'http://inner:3000',
      ]);
    });

    it('refuse a malformed host, unless baseUrl makes it irrelevant', async () => {
      const headers = { host: 'app.example@evil.example/x' };

      expect(await seen({}, headers)).toMatchObject({ statusCode: 400, code: 'request_rejected' });
      expect(await seen({ baseUrl: 'https://app.example/shop/' }, headers)).toEqual([
        '127.0.0.1',
        'https://app.example/shop',
      ]);
    });
  });
});
