import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import * as common from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as passport from '@nestjs/passport';
import { decodeJwt } from 'jose';
import * as nestSecurity from 'nest-security';
import * as yaml from 'yaml';
import { adapters, startApp, startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { reply } from '../support/client-app.js';
import { listen, send } from '../support/http.js';
import { MessagesController } from '../support/messages.js';
import { newKey, sharedProvider } from '../support/provider.js';
import { now, signToken, tamper } from '../support/tokens.js';

const require = createRequire(import.meta.url);
const ts = require('typescript');
const provider = await sharedProvider();

const blocksOf = (page, language) =>
  [...readFileSync(`docs/${page}.md`, 'utf8').matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(
    ([, code]) => code,
  );

/** Runs an example as it is printed, but for the provider's address. */
function run(code, { url, env = {}, modules: more }) {
  const modules = {
    '@nestjs/common': common,
    '@nestjs/passport': passport,
    'nest-security': nestSecurity,
    'passport-jwt': require('passport-jwt'),
    ...more,
  };
  const compilerOptions = { module: 'commonjs', target: 'es2022', experimentalDecorators: true };
  const { outputText } = ts.transpileModule(code.replace(/https:\/\/\w+\.example/g, url), { compilerOptions });
  const exported = {};
  // oxlint-disable-next-line no-new-func, typescript/no-implied-eval -- the text is our own manual's.
  new Function('exports', 'require', 'process', outputText)(exported, (name) => modules[name], { env });
  return exported;
}

describe.each(adapters)('on %s', (adapter) => {
  describe('from Spring', () => {
    it('has the rules of the Java example', async () => {
      const example = run(blocksOf('spring', 'ts')[0], { url: provider.issuer });
      const app = await startApp(adapter, example.security, { controllers: [example.MessagesController] });
      const token = await provider.token();

      expect((await app.get('/messages', { token })).body).toEqual({ owner: 'client' });
      expect(await app.status('/messages', { token: await provider.token({ scope: 'admin' }) })).toBe(403);
      expect((await app.post('/messages', { token })).status).toBe(403);
      expect([await app.status('/health'), await app.status('/other')]).toEqual([404, 401]);
    });

    it("starts from the page's application.yml", async () => {
      const file = blocksOf('spring-properties', 'yaml')[0];
      const { security } = run(blocksOf('spring-properties', 'ts')[0], {
        env: { ISSUER: provider.issuer, GITHUB_SECRET: 'secret' },
        modules: { yaml, 'node:fs': { readFileSync: () => file } },
      });
      const app = await startApp(adapter, security, { controllers: [MessagesController] });

      expect(await app.status('/messages', { token: await provider.token() })).toBe(200);
      expect((await app.get('/oauth2/authorization/github')).headers.location).toContain('client_id=shop');
    });
  });

  describe('from Passport', () => {
    const env = { JWT_SECRET: 'a secret of at least thirty-two bytes' };
    const sign = (claims, secret = env.JWT_SECRET) =>
      signToken(
        { privateKey: Buffer.from(secret) },
        { iss: 'shop', aud: 'shop-api', username: 'Alice', ...claims },
        { alg: 'HS256' },
      );
    const after = (given = env) => run(blocksOf('from-passport', 'ts')[0], { env: given });

    /** @returns what the example before and the example after answer to one request. */
    async function startBoth() {
      const before = run(blocksOf('from-passport', 'ts foreign')[0], { env });
      @common.Module({ controllers: [before.ShopController], providers: [before.JwtStrategy] })
      class BeforeModule {}
      const old = await NestFactory.create(BeforeModule, { logger: false, abortOnError: false });
      afterTest(() => old.close());
      const { port } = (await old.listen(0, '127.0.0.1')).address();
      const { security, ShopController } = after();
      const app = await startApp(adapter, security, { controllers: [ShopController] });

      return async (path, signing) => {
        const token = await signing;
        const answers = [await send(port, 'GET', path, { token }), await app.get(path, { token })];
        return answers.map(({ status, body }) => (status === 200 && body) || status);
      };
    }

    it('answers as passport-jwt did', async () => {
      const both = await startBoth();
      const alice = { userId: 'alice', username: 'Alice' };

      expect(await both('/profile', sign())).toEqual([alice, alice]);
      expect(await both('/catalogue')).toEqual([200, 200]);
      const refused = [sign({ iss: 'other' }), sign({ aud: 'other' }), sign({ exp: 1 }), sign({}, 'x'.repeat(32))];
      for (const token of [undefined, ...refused]) expect(await both('/profile', token)).toEqual([401, 401]);
    });

    it('differs where the page says', async () => {
      const both = await startBoth();
      const user = (userId) => ({ userId, username: 'Alice' });

      expect(await both('/catalogue', sign({ exp: 1 }))).toEqual([200, 401]);
      expect(await both('/profile', sign({ exp: undefined }))).toEqual([user('alice'), 401]);
      expect(await both('/profile', sign({ exp: now() - 1 }))).toEqual([401, user('alice')]);
      expect(await both('/profile', sign({ sub: 7 }))).toEqual([user(7), user('7')]);
      expect(await startupError(adapter, after({ JWT_SECRET: 'short' }).security)).toContain('at least 32');
    });
  });

  describe('from nest-keycloak-connect', () => {
    const key = newKey();
    const client = (...roles) => ({ resource_access: { 'shop-api': { roles } } });
    const realm = (...roles) => ({ realm_access: { roles } });

    async function start(validation) {
      const active = new Set();
      const keycloak = await listen(async (request, response) => {
        const token = new URLSearchParams(Buffer.concat(await request.toArray()).toString()).get('token');
        const isClient = decodeURIComponent(atob(request.headers.authorization?.slice(6) ?? '')) === 'shop-api:secret';
        const endpoints = `${issuer}/protocol/openid-connect`;
        const body = {
          [`${issuer}/.well-known/openid-configuration`]: {
            issuer,
            jwks_uri: `${endpoints}/certs`,
            introspection_endpoint: `${endpoints}/token/introspect`,
          },
          [`${endpoints}/certs`]: { keys: [key.jwk] },
          [`${endpoints}/token/introspect`]:
            isClient && active.has(token) ? { ...decodeJwt(token), active: true } : { active: false },
        }[keycloak.url + request.url];
        reply(body ? 200 : 404, body ?? {})(response);
      });
      afterTest(keycloak.close);
      const issuer = `${keycloak.url}/realms/shop`;
      const [offline, online] = blocksOf('from-keycloak', 'ts').map((code) =>
        run(code, { url: keycloak.url, env: { KEYCLOAK_SECRET: 'secret' } }),
      );
      const { security } = { offline, online }[validation];
      const app = await startApp(adapter, security, { controllers: [offline.ProductsController] });

      async function issue(claims) {
        const usual = { iss: issuer, aud: ['shop-api', 'account'], typ: 'Bearer', preferred_username: 'alice' };
        const token = await signToken(key, { ...usual, ...claims });
        active.add(token);
        return token;
      }
      const call = async (method, token) => app.send(method, '/products', { token: await token });
      return { active, issue, call, status: async (method, token) => (await call(method, token)).status };
    }

    it.each(['offline', 'online'])('keeps client roles and realm roles apart, %s', async (validation) => {
      const { issue, call, status } = await start(validation);

      expect((await call('POST', issue(client('editor')))).body).toEqual({ by: 'alice' });
      expect(await status('POST', issue(realm('admin')))).toBe(201);
      expect(await status('POST', issue({ ...realm('editor'), ...client('admin') }))).toBe(403);
      expect(await status('DELETE', issue(client('editor')))).toBe(403);
      expect(await status('DELETE', issue({ ...realm('admin'), ...client('editor') }))).toBe(200);
    });

    it.each(['offline', 'online'])('takes only access tokens for this API, %s', async (validation) => {
      const { issue, status } = await start(validation);
      const forged = tamper(await issue(), client('editor'));

      expect(await status('POST', issue({ ...client('editor'), aud: 'account' }))).toBe(401);
      expect(await status('POST', issue({ ...client('editor'), typ: 'ID' }))).toBe(401);
      expect([await status('POST'), await status('POST', forged)]).toEqual([401, 401]);
      expect([await status('GET'), await status('GET', forged)]).toEqual([200, 200]);
    });

    it.each([
      ['offline', 201],
      ['online', 401],
    ])('answers a token after its logout, %s, with %i', async (validation, expected) => {
      const { active, issue, status } = await start(validation);
      const token = await issue(client('editor'));
      active.clear();

      expect(await status('POST', token)).toBe(expected);
    });
  });
});
