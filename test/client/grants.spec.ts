import { inspect } from 'node:util';
import { Controller, Get, Injectable } from '@nestjs/common';
import { decodeJwt } from 'jose';
import {
  Authentication,
  InMemorySecurityStore,
  OAuth2AuthorizedClient,
  OAuth2AuthorizedClientProvider,
  RegisteredOAuth2AuthorizedClient,
  SecurityContextHolder,
} from 'nest-security';
import { adapters, user } from '../support/app.js';
import { EXTENSION, JWT_BEARER, PASSWORD, TOKEN_EXCHANGE } from '../support/authorization-server.js';
import { startClient } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { server, start } from './grant-client.js';

const ownerOf = async (token) => (await server.lookUp(token)).accountId;

describe('client_credentials', () => {
  it('has one token for the whole application, and then calls the provider no more', async () => {
    const app = await start('client_credentials');
    const first = await app.authorize();
    server.paths.length = 0;

    const later = [
      await app.token({ principal: 'alice' }),
      await SecurityContextHolder.runAs(user('bob'), () => app.token()),
    ];

    expect(later).toEqual([first.accessToken.tokenValue, first.accessToken.tokenValue]);
    expect(server.paths).toEqual([]);
    expect(first).toMatchObject({ principalName: undefined, accessToken: { scopes: ['read'], tokenType: 'Bearer' } });
    expect(first.accessToken.expiresAt - first.accessToken.issuedAt).toBe(600_000);
  });

  it('keeps tokens apart by scope, audience, resource and any other attribute, but not by their order', async () => {
    const app = await start('client_credentials');
    const variants = [
      {},
      { scope: ['read', 'write'] },
      { audience: 'orders' },
      { resource: 'urn:api:orders' },
      { tenant: { id: 1, region: 'eu' } },
      { tenant: { id: 2, region: 'eu' } },
    ];

    const tokens = await Promise.all(variants.map((attributes) => app.token({ attributes })));

    expect(new Set(tokens).size).toBe(variants.length);
    expect(decodeJwt(tokens[3]).aud).toBe('urn:api:orders');
    expect(await app.token({ attributes: { scope: ['write', 'read'] } })).toBe(tokens[1]);
    expect(await app.token({ attributes: { tenant: { region: 'eu', id: 1 } } })).toBe(tokens[4]);
  });

  it('refuses attributes that it could not tell apart, and malformed ones', async () => {
    const app = await start('client_credentials');
    const message = async (attributes) => (await app.failure({ attributes })).message;

    expect(await message({ tenant: new Map([['id', 1]]) })).toContain('attributes.tenant must be plain data');
    expect(await message({ scope: 'read write' })).toContain('attributes.scope: Expected a list');
    for (const principal of [null, '', { id: 2, name: 'John' }])
      expect((await app.failure({ principal })).message).toContain('The principal must be');
    expect((await app.failure({ clientRegistrationId: 'ipd' })).message).toMatch(
      /"ipd" failed with client_registration_not_found.*idp/,
    );
    expect(server.tokenRequests).toEqual([]);
  });

  it('prints a client without its secret and its tokens', async () => {
    const registration = await server.addClient();
    const app = await start('password', { ...registration, tokenHeaders: { 'x-key': 'header-secret' } });

    const client = await app.authorize({ attributes: { username: 'alice', password: PASSWORD } });

    const printed = JSON.stringify(client) + inspect(client, { depth: 9 });
    expect(printed).toContain(registration.clientId);
    const secrets = [registration.clientSecret, client.accessToken.tokenValue, client.refreshToken.tokenValue];
    for (const secret of [...secrets, 'header-secret', PASSWORD]) expect(printed).not.toContain(secret);
  });
});

describe('password', () => {
  const alice = { username: 'alice', password: PASSWORD };

  it('never gives the stored token for a wrong password or to another user', async () => {
    const app = await start('password');

    const token = await app.token({ attributes: alice });

    expect(await app.token({ attributes: alice })).toBe(token);
    expect((await app.failure({ attributes: { ...alice, password: 'wrong' } })).code).toBe('invalid_grant');
    expect((await app.failure({ attributes: { username: 'alice' } })).code).toBe('grant_input_missing');
    expect((await app.failure({ attributes: { password: PASSWORD } })).code).toBe('grant_input_missing');
    expect((await app.failure()).code).toBe('grant_input_missing');
    expect(await ownerOf(await app.token({ attributes: { ...alice, username: 'bob' } }))).toBe('bob');
  });

  it('refreshes for the same principal without the password, which it has not stored', async () => {
    const advance = takeClock();
    const store = new InMemorySecurityStore();
    const app = await start('password', {}, { security: { store } });
    const first = await app.token({ principal: 'job', attributes: alice });

    advance(601);
    const second = await app.token({ principal: 'job' });

    expect(second).not.toBe(first);
    expect(await ownerOf(second)).toBe('alice');
    expect(server.grantsAsked()).toEqual(['password', 'refresh_token']);
    expect((await app.failure({ principal: 'other job' })).code).toBe('grant_input_missing');
    expect(inspect(store, { depth: 9 })).toContain(second);
    expect(inspect(store, { depth: 9 })).not.toContain(PASSWORD);
  });

  it('takes the credentials from a mapper, and logs in again when the refresh token is dead', async () => {
    const advance = takeClock();
    const passwordCredentialsMapper = ({ principal }) => ({ username: principal.name, password: PASSWORD });
    const app = await start('password', {}, { client: { grants: { password: { passwordCredentialsMapper } } } });
    const { refreshToken } = await app.authorize({ principal: 'carol' });
    await (await server.oidc.RefreshToken.find(refreshToken.tokenValue)).destroy();

    advance(601);

    expect(await ownerOf(await app.token({ principal: 'carol' }))).toBe('carol');
    expect(server.grantsAsked()).toEqual(['password', 'refresh_token', 'password']);
  });

  it("reports the provider's refusal if it has no credentials to log in again with", async () => {
    const advance = takeClock();
    const app = await start('password');
    const { refreshToken } = await app.authorize({ principal: 'job', attributes: alice });
    await (await server.oidc.RefreshToken.find(refreshToken.tokenValue)).destroy();

    advance(601);

    expect((await app.failure({ principal: 'job' })).code).toBe('invalid_grant');
  });
});

@Controller()
class DownstreamController {
  @Get('token')
  token(@RegisteredOAuth2AuthorizedClient('idp') client: OAuth2AuthorizedClient) {
    return client.accessToken.tokenValue;
  }
}

describe.each(adapters)("the caller's token on %s", (adapter) => {
  const resourceServer = { jwt: { issuerUri: server.issuer, audiences: ['messages'] } };
  const options = { adapter, controllers: [DownstreamController], security: { resourceServer } };

  it.each([
    [JWT_BEARER, 'assertion'],
    [TOKEN_EXCHANGE, 'subject_token'],
  ])('is what %s gives, and each gets a token of its own', async (grantType, parameter) => {
    const app = await start(grantType, {}, options);
    const [alice, aliceAgain, bob] = await Promise.all(
      [{}, { scope: 'less' }, { sub: 'bob' }].map((claims) => server.forge(claims)),
    );
    const exchange = async (token) => (await app.get('/token', { token })).text;

    const tokens = [await exchange(alice), await exchange(aliceAgain), await exchange(bob)];

    expect(await Promise.all(tokens.map(ownerOf))).toEqual(['alice', 'alice', 'bob']);
    expect(await exchange(alice)).toBe(tokens[0]);
    expect(server.tokenRequests.map((each) => each[parameter])).toEqual([alice, aliceAgain, bob]);
    expect(await app.failure()).toMatchObject({ code: 'grant_input_missing', status: 500 });
  });

  it('is found after a converter has made a local user of the caller', async () => {
    const authenticationConverter = () => new Authentication({ name: 'local', authenticated: true });
    const security = { resourceServer: { jwt: { ...resourceServer.jwt, authenticationConverter } } };
    const app = await start(TOKEN_EXCHANGE, {}, { ...options, security });

    expect(await ownerOf((await app.get('/token', { token: await server.forge() })).text)).toBe('alice');
  });
});

it('keeps the tokens of callers with no name apart by their own', async () => {
  const resourceServer = { jwt: { issuerUri: server.issuer, audiences: ['messages'] } };
  const assertion = await server.forge();
  const app = await start(
    JWT_BEARER,
    { assertionResolver: () => assertion },
    { controllers: [DownstreamController], security: { resourceServer } },
  );

  for (const jti of ['a', 'b']) await app.get('/token', { token: await server.forge({ sub: undefined, jti }) });

  expect(server.tokenRequests).toHaveLength(2);
});

describe('resolvers', () => {
  it('give token exchange its subject and actor, beside audience and resource', async () => {
    const [subject, actor] = [await server.forge({ sub: 'dave' }), await server.forge({ sub: 'gateway' })];
    const app = await start(TOKEN_EXCHANGE, {
      audience: ['orders', 'billing'],
      resource: 'https://orders.example',
      subjectTokenResolver: async () => subject,
      actorTokenResolver: () => ({ token: actor, tokenType: 'urn:ietf:params:oauth:token-type:jwt' }),
    });

    expect(await ownerOf(await app.token())).toBe('dave');
    expect(server.tokenRequests[0]).toMatchObject({
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      requested_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      actor_token: actor,
      actor_token_type: 'urn:ietf:params:oauth:token-type:jwt',
      audience: ['orders', 'billing'],
      resource: 'https://orders.example',
      scope: 'read',
    });
    const subjectToken = await server.forge({ sub: 'erin' });
    expect(await ownerOf(await app.token({ attributes: { subjectToken } }))).toBe('erin');
  });

  it('give JWT bearer its assertion', async () => {
    const assertion = await server.forge({ sub: 'service' });
    const app = await start(JWT_BEARER, { assertionResolver: () => assertion });

    expect(await ownerOf(await app.token())).toBe('service');
  });
});

describe('providers', () => {
  @Injectable()
  class TicketProvider extends OAuth2AuthorizedClientProvider {
    grantType = EXTENSION;
    authorize({ principal, requestToken }) {
      return requestToken({ ticket: principal.name });
    }
  }

  it('add an extension grant, and leave the built-in ones', async () => {
    const client = await server.addClient();
    const registrations = {
      idp: { ...client, authorizationGrantType: EXTENSION },
      own: { ...client, authorizationGrantType: 'client_credentials' },
    };
    const app = await startClient({}, { client: { registrations, authorizedClientProviders: [TicketProvider] } });
    const principals = ['alice', 'bob', { name: 'alice', issuer: 'https://other.example' }];

    const tokens = await Promise.all(principals.map((principal) => app.token({ principal })));

    expect(await Promise.all(tokens.map(ownerOf))).toEqual(['alice', 'bob', 'alice']);
    expect(new Set(tokens).size).toBe(3);
    expect(await app.token({ principal: user('alice') })).toBe(tokens[0]);
    expect(await server.lookUp(await app.token({ clientRegistrationId: 'own' }))).toBeDefined();
  });

  it("keep an extension grant's tokens apart by the caller's token", async () => {
    const resourceServer = { jwt: { issuerUri: server.issuer, audiences: ['messages'] } };
    const providers = [{ provide: OAuth2AuthorizedClientProvider, useClass: TicketProvider }];
    const app = await start(
      EXTENSION,
      {},
      { controllers: [DownstreamController], providers, security: { resourceServer } },
    );

    for (const scope of ['more', 'less']) await app.get('/token', { token: await server.forge({ scope }) });

    expect(server.grantsAsked()).toEqual([EXTENSION, EXTENSION]);
  });

  it('get no caller who cannot be told from others', async () => {
    const app = await start(EXTENSION, {}, { client: { authorizedClientProviders: [TicketProvider] } });

    expect((await app.failure({ principal: user('') })).code).toBe('principal_without_name');
  });

  it("have their errors cleared of the call's secrets", async () => {
    const authorize = ({ attributes }) => Promise.reject(new Error(`Refused ${attributes.ticket.value}`));
    const app = await start(
      EXTENSION,
      {},
      { client: { authorizedClientProviders: [{ grantType: EXTENSION, authorize }] } },
    );

    expect((await app.failure({ attributes: { ticket: { value: 'hidden' } } })).message).toContain(
      'Refused [credentials]',
    );
  });

  it('replace a built-in grant, and may leave a call to it', async () => {
    const vault = {
      grantType: 'client_credentials',
      authorize: ({ attributes }) => (attributes.fromVault ? { accessToken: 'from-vault' } : undefined),
    };
    const app = await start('client_credentials', {}, { client: { authorizedClientProviders: [vault] } });

    expect(await app.token({ attributes: { fromVault: true } })).toBe('from-vault');
    expect(server.tokenRequests).toEqual([]);
    expect(await server.lookUp(await app.token())).toBeDefined();
  });

  it.each([
    [() => undefined, 'grant_input_missing'],
    [() => ({ token: 'misnamed' }), 'invalid_token_response'],
    [() => Promise.reject(new Error('vault down')), 'client_authorization_failed'],
    [() => new Promise(() => {}), 'provider_unreachable'],
  ])('that give no token cause an error: %s', async (authorize, code) => {
    const client = { authorizedClientProviders: [{ grantType: EXTENSION, authorize }] };
    const app = await start(EXTENSION, {}, { client, security: { providerHttp: { timeoutSeconds: 0.05 } } });

    expect(await app.failure()).toMatchObject({ code, clientRegistrationId: 'idp' });
  });
});
