import { Controller, Get, Injectable } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientRegistrationRepository,
  OAuth2AuthorizedClientManager,
  RegisteredOAuth2AuthorizedClient,
  SecurityModule,
} from 'nest-security';
import { adapters, as, startApp, startupError, trustHeader } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { afterTest } from '../support/cleanup.js';
import { allowCallbacks, LinkedController, startClient } from '../support/client-app.js';
import { newKey } from '../support/provider.js';
import { OPENID } from '../support/stand-in.js';

const server = await sharedAuthorizationServer();

describe.each(adapters)('a repository on %s', (adapter) => {
  const rows = new Map();

  @Injectable()
  class TenantRegistrations extends ClientRegistrationRepository {
    async findByRegistrationId(id) {
      if (id === 'down') throw new Error('The database is down.');
      return rows.get(id) ?? null;
    }
  }

  it.each([
    ['named', { client: { registrations: TenantRegistrations } }],
    [
      'provided',
      {
        security: { oauth2Client: {} },
        providers: [{ provide: ClientRegistrationRepository, useClass: TenantRegistrations }],
      },
    ],
  ])('that is %s serves a registration that came after start-up', async (_, options) => {
    rows.clear();
    const app = await startClient({}, { adapter, controllers: [LinkedController], ...options });
    expect(await app.status('/oauth2/authorization/idp')).toBe(404);
    const client = await server.addClient();
    await allowCallbacks(client, app);

    rows.set('idp', { ...client, scope: ['read'] });

    expect((await server.lookUp((await newBrowser().open(`${app.url}/calendar`)).body.token)).accountId).toBe('alice');
  });

  it.each([
    ['down', 'client_registration_unavailable', 'The database is down.'],
    ['insecure', 'client_registration_invalid', 'findByRegistrationId("insecure").provider.tokenUri: Plain http'],
    ['misspelt', 'client_registration_invalid', 'No provider serves "client-credentials"'],
  ])('gives 503 for %s, and the log says why', async (id, code, line) => {
    rows.set('insecure', {
      clientId: 'a',
      provider: { issuerUri: server.issuer, tokenUri: 'http://idp.example/token' },
    });
    rows.set('misspelt', {
      clientId: 'a',
      provider: { issuerUri: server.issuer },
      authorizationGrantType: 'client-credentials',
    });
    const app = await startClient({}, { adapter, client: { registrations: TenantRegistrations } });

    expect((await app.get(`/oauth2/authorization/${id}`)).body).toMatchObject({ statusCode: 503, code });
    expect(app.log()).toContain(line);
  });

  it.each([null, undefined])('gives 404 if it answers %p', async (answer) => {
    const app = await startClient({}, { adapter, client: { registrations: { findByRegistrationId: () => answer } } });

    expect(await app.status('/oauth2/authorization/idp')).toBe(404);
  });
});

it('gives a repository no id but text, which its query could take for an operator', async () => {
  const registration = { ...(await server.addClient()), authorizationGrantType: 'client_credentials' };
  const app = await startClient({}, { client: { registrations: { findByRegistrationId: () => registration } } });

  expect(await server.lookUp(await app.token())).toBeDefined();
  await expect(app.authorize({ clientRegistrationId: { $ne: null } })).rejects.toThrow('must be a string');
});

it('finds a provider by its discoveryUri alone', async () => {
  const provider = { discoveryUri: server.issuer + OPENID };
  const app = await startClient({
    ...(await server.addClient()),
    provider,
    authorizationGrantType: 'client_credentials',
  });

  expect(await server.lookUp(await app.token())).toBeDefined();
});

describe('outside HTTP', () => {
  const securityFor = async () =>
    SecurityModule.forRoot({
      oauth2Client: {
        registrations: { idp: { ...(await server.addClient()), authorizationGrantType: 'client_credentials' } },
      },
    });

  it('the manager works in an application context, from onModuleInit on', async () => {
    @Injectable()
    class Job {
      constructor(private readonly manager: OAuth2AuthorizedClientManager) {
        this.early = manager.authorize({ clientRegistrationId: 'idp' }).catch(({ message }) => message);
      }
      async onModuleInit() {
        this.client = await this.manager.authorize({ clientRegistrationId: 'idp' });
      }
    }
    const module = { module: class Jobs {}, imports: [await securityFor()], providers: [Job] };
    const context = await NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
    afterTest(() => context.close());

    expect(await server.lookUp(context.get(Job).client.accessToken.tokenValue)).toBeDefined();
    expect(await context.get(Job).early).toContain('Wait for onModuleInit');
  });

  it('an application with no browser flow serves none of its paths', async () => {
    const app = await startApp('express', await securityFor());

    expect(await app.status('/oauth2/authorization/idp')).toBe(401);
  });
});

describe('start-up stops', () => {
  const good = { provider: { issuerUri: 'https://idp.example' }, clientId: 'app', clientSecret: 'very-secret' };
  const { clientSecret: _, ...secretless } = good;
  const errorWith = (oauth2Client, security, parts) => startupError('express', { oauth2Client, ...security }, parts);

  it.each([
    [{ ...good, scopes: ['a'] }, '.scopes: There is no such option. Did you mean "scope"?'],
    [{ ...good, scope: ['a b'] }, '.scope[0]: A scope has no space'],
    [{ ...good, clientSecret: undefined }, '.clientSecret: It is undefined'],
    [{ ...good, clientSecret: 'very-secret\n' }, '.clientSecret: It starts or ends with white space'],
    [{ ...good, provider: {} }, '.provider: Give issuerUri, or tokenUri and authorizationUri'],
    [{ ...good, provider: { issuerUri: 'http://idp.example' } }, '.provider: issuerUri: Plain http'],
    [{ ...good, provider: { discoveryUri: 'http://idp.example/metadata' } }, '.provider.discoveryUri: Plain http'],
    [
      {
        ...good,
        provider: { tokenUri: 'https://a.example', authorizationUri: 'https://a.example' },
        pushedAuthorizationRequests: true,
      },
      '.provider: Give issuerUri, or pushedAuthorizationRequestUri',
    ],
    [{ ...good, authorizationGrantType: 'client-credentials' }, '.authorizationGrantType: No provider serves'],
    [{ ...good, clientAuthenticationMethod: 'none' }, '.clientSecret: none does not use it'],
    [{ ...secretless, clientAuthenticationMethod: 'client_secret_post' }, '.clientSecret: client_secret_post needs it'],
    [{ ...secretless, authorizationGrantType: 'client_credentials' }, '.clientSecret: client_credentials needs it'],
    [{ ...secretless, clientAuthenticationMethod: 'private_key_jwt' }, '.clientAssertion: private_key_jwt needs'],
    [
      { ...secretless, clientAssertion: { privateKey: 'very-secret' } },
      '.clientAssertion.privateKey: This is no whole private key',
    ],
    [
      { ...secretless, clientAssertion: { privateKey: newKey('ES256').privateKey, algorithm: 'RS256' } },
      '.clientAssertion.privateKey: This key cannot do RS256',
    ],
    [{ ...good, clientAssertion: { algorithm: 'RS256' } }, '.clientAssertion: client_secret_basic uses no'],
    [{ ...good, redirectUri: '/callback' }, '.redirectUri: Expected a whole URL'],
    [{ ...good, redirectUri: '{baseURL}/callback' }, '.redirectUri: There is no variable {baseURL}'],
    [{ ...good, redirectUri: '{baseUrl}/' }, '.redirectUri: The application serves its path'],
    [{ ...good, authorizationParameters: { state: 'a' } }, '.authorizationParameters: state is set for each request'],
  ])('for a faulty registration: %#', async (idp, fault) => {
    const message = await errorWith({ registrations: { idp } });

    expect(message).toContain(`oauth2Client.registrations.idp${fault}`);
    expect(message).not.toContain('very-secret');
  });

  it.each([
    [{ registrations: { 'a/b': good } }, 'registrations: "a/b" goes into URLs'],
    [{ registrations: [good] }, 'registrations: Expected an object of registrations'],
    [{ grants: { refresh: {} } }, 'grants.refresh: No provider serves'],
    [{ authorizedClientProviders: [{ authorize() {} }] }, 'authorizedClientProviders[0]: Give it a grantType'],
    [
      { authorizedClientProviders: [{ grantType: '', authorize() {} }] },
      'authorizedClientProviders[0]: Give it a grantType',
    ],
    [{ authorizationPath: '/connect' }, 'authorizationPath: It needs {registrationId}'],
  ])('for %j', async (options, fault) => {
    expect(await errorWith(options)).toContain(`oauth2Client.${fault}`);
  });

  it('for an id in a decorator that no registration has', async () => {
    expect(await errorWith({ registrations: { ipd: good } }, {}, { controllers: [LinkedController] })).toMatch(
      /LinkedController.calendar: .*has no "idp".*ipd/,
    );
    expect(await startupError('fastify', {}, { controllers: [LinkedController] })).toContain(
      'has no "idp". Add it there.',
    );
  });

  it('for a manager of its own, which would not be used', async () => {
    const providers = [{ provide: OAuth2AuthorizedClientManager, useValue: {} }];

    expect(await errorWith({}, {}, { providers })).toContain(
      'It provides OAuth2AuthorizedClientManager, which cannot be replaced',
    );
  });

  it('if no chain gets the callbacks', async () => {
    expect(await errorWith({ registrations: { idp: good } }, { securityMatcher: '/oauth2/**' })).toContain(
      'No chain gets /login/oauth2/code/{registrationId}, /authorize/oauth2/code/{registrationId}.',
    );
  });
});

it('denies a decorator with no id for a caller who did not log in through a registration', async () => {
  @Controller()
  class OwnController {
    @Get()
    own(@RegisteredOAuth2AuthorizedClient() _client) {}
  }
  const app = await startApp('express', { filters: [trustHeader] }, { controllers: [OwnController] });

  expect(await app.status('/', as('alice'))).toBe(403);
  expect(app.log()).toContain('has no id');
});
