import { Controller, Get, Inject, Injectable, Module, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { JwtDecoder, PreAuthorize, SecurityModule } from 'nest-security';
import { adapters, as, createAdapter, startApp, startupError, trustHeader } from '../support/app.js';
import { newKey } from '../support/provider.js';

const issuerUri = 'https://idp.example';
const jwt = (options) => ({ resourceServer: { jwt: options } });
const rule = (changes) => ({ authorizeHttpRequests: [{ path: '/a', access: 'permitAll', ...changes }] });
const key = newKey('ES256');
const secret = 's'.repeat(32);

describe('start-up stops, naming the place and the fix, for', () => {
  it.each([
    [{ resourceserver: {} }, 'resourceserver: There is no such option. Did you mean "resourceServer"?'],
    [
      jwt({ issuerUri, audience: ['a'] }),
      'resourceServer.jwt.audience: There is no such option. Did you mean "audiences"?',
    ],
    [
      jwt({ issuerUri: undefined }),
      'resourceServer.jwt.issuerUri: It is undefined. If it comes from the environment, set that variable',
    ],
    [jwt({ issuerUri, audiences: undefined }), 'resourceServer.jwt.audiences: It is undefined.'],
    [jwt({ issuerUri, audiences: [undefined] }), 'resourceServer.jwt.audiences[0]: It is undefined.'],
    [jwt({ issuerUri: 'https://undefined/realms/a' }), 'issuerUri: It has the word "undefined" in it.'],
    [jwt({ issuerUri: '' }), 'issuerUri: It is empty.'],
    [jwt({ issuerUri: `${issuerUri}\r` }), 'issuerUri: It starts or ends with white space.'],
    [jwt({ issuerUri, clockSkewSeconds: NaN }), 'clockSkewSeconds: It is NaN.'],
    [jwt({ issuerUri, clockSkewSeconds: 60_000 }), 'clockSkewSeconds: It must be at most 3600.'],
    [jwt({ issuerUri, audiences: 'api' }), 'audiences: Expected a list, but got a value of type string.'],
    [jwt({ issuerUri, audiences: [] }), 'audiences: The list is empty.'],
    [jwt({ issuerUri: 'idp.example' }), 'issuerUri: Expected a URL that starts with https://.'],
    [jwt({ issuerUri: 'http://idp.example' }), 'issuerUri: Plain http: is allowed on loopback only.'],
    [jwt({ jwkSetUri: 'http://127.0.0.1.example/keys' }), 'jwkSetUri: Plain http: is allowed on loopback only.'],
    [jwt({}), 'resourceServer.jwt: Say where the keys are'],
    [{ resourceServer: {} }, 'resourceServer: Give jwt, opaqueToken, tenants or authenticationManagerResolver.'],
    [jwt({ secret, jwkSetUri: issuerUri }), 'jwkSetUri and secret each say where the keys are. Keep one.'],
    [jwt({ secret: 's'.repeat(31) }), 'secret: It has 31 bytes, and HS256 needs at least 32.'],
    [jwt({ secret: `${secret}\n` }), 'secret: It starts or ends with white space'],
    [jwt({ secret: JSON.stringify(key.jwk) }), 'secret: This is one half of a key pair.'],
    [jwt({ secret, jwsAlgorithms: ['HS512'] }), 'jwsAlgorithms: HS512 needs a secret of at least 64 bytes.'],
    [jwt({ issuerUri, jwsAlgorithms: ['HS256'] }), 'jwsAlgorithms: HS256 works only with the option "secret".'],
    [jwt({ issuerUri, jwsAlgorithms: ['none'] }), 'jwsAlgorithms[0]: "none" is not allowed.'],
    [jwt({ publicKey: key.jwk, jwsAlgorithms: ['RS256'] }), 'The key can verify none of these. It is for ES256.'],
    [jwt({ publicKey: key.privateKey }), 'publicKey: This is a private key.'],
    [jwt({ publicKeyLocation: 'no-such-key.pem' }), 'no-such-key.pem: There is no such file.'],
    [jwt({ issuerUri, rfc9068: true }), 'rfc9068: It needs issuerUri, a list of audiences'],
    [jwt({ secret, additionalIssuers: ['a'] }), 'additionalIssuers: Set issuerUri too.'],
    [
      jwt({ issuerUri: 'https://login.microsoftonline.com/common/v2.0' }),
      'allowedTenants: The issuer stands for every tenant.',
    ],
    [{ resourceServer: { jwt: { secret }, realm: 'a"b' } }, 'realm: Use a short line of printable ASCII'],
    [
      { resourceServer: { opaqueToken: { issuerUri } } },
      'resourceServer.opaqueToken: Give introspectionUri or issuerUri, with clientId',
    ],
    [{ resourceServer: { opaqueToken: { issuerUri, clientId: 'a' } } }, 'Give clientId and clientSecret together.'],
    [
      { resourceServer: { opaqueToken: { issuerUri: 'http://idp.example', clientId: 'a', clientSecret: secret } } },
      'issuerUri: Plain http:',
    ],
    [
      { resourceServer: { jwt: { secret }, tenants: () => {} } },
      'resourceServer.jwt: Beside "tenants" it would have no effect.',
    ],
    [
      { resourceServer: { jwt: { secret }, authenticationManagerResolver: () => {} } },
      'authenticationManagerResolver: It decides alone.',
    ],
    [
      { resourceServer: { tenants: [{ jwt: { issuerUri, audience: [] } }] } },
      'resourceServer.tenants[0].jwt.audience: There is no such option.',
    ],
    [{ resourceServer: { tenants: [{}] } }, 'tenants[0]: Give jwt, opaqueToken or both.'],
    [{ resourceServer: { tenants: [{ jwt: { secret } }] } }, 'tenants[0].jwt: A tenant needs issuerUri'],
    [
      { resourceServer: { tenants: [{ jwt: { issuerUri } }, { jwt: { issuerUri: `${issuerUri}/` } }] } },
      'tenants[1]: resourceServer.tenants[0] has the issuer',
    ],
    [
      { resourceServer: { tenants: [{ jwt: { issuerUri }, opaqueToken: { issuerUri, introspector: () => ({}) } }] } },
      'tenants[0].opaqueToken: An opaque token names no issuer',
    ],
    [
      { resourceServer: { tenants: [{ opaqueToken: { issuerUri } }] } },
      'tenants[0].opaqueToken: Give introspectionUri',
    ],
    [
      { resourceServer: { jwt: { secret }, dpop: { algorithms: ['HS256'] } } },
      'dpop.algorithms[0]: "HS256" is not allowed.',
    ],
    [
      { resourceServer: { jwt: { secret }, bearerToken: { headerName: 'X Token' } } },
      'headerName: Expected the name of a header',
    ],
    [
      { securityMatcher: '/api/**', resourceServer: { jwt: { secret }, protectedResourceMetadata: true } },
      'This chain serves GET /.well-known/oauth-protected-resource',
    ],
    [{ clientCertificateHeader: 'X-Cert' }, 'clientCertificateHeader: It counts only from trustedProxies.'],
    [rule({ access: 'authenticatedWithin(0)' }), 'takes a whole number of seconds above 0'],
    [rule({ access: "authenticatedWithin('300')" }), 'takes a whole number of seconds above 0'],
    [
      rule({ access: "hasRol('A')" }),
      `authorizeHttpRequests[0].access: There is no function "hasRol". Did you mean "hasRole"?\n      hasRol('A')\n      ^`,
    ],
    [
      rule({ path: '/users/:id' }),
      'authorizeHttpRequests[0].path: "/users/:id" uses the router\'s syntax. Write {id} for :id.',
    ],
    [rule({ method: 'get' }), 'method: "get" is not allowed. Did you mean "GET"?'],
    [{ authorizeHttpRequests: [{ path: '/a' }] }, 'authorizeHttpRequests[0].access: It is required.'],
    [{ ...rule({ access: 'not not denyAll' }), limits: { expressionDepth: 2 } }, 'more than 2 levels deep'],
    [
      { filters: [{ use: trustHeader.use, before: 'bearertoken' }] },
      'filters[0].before: "bearertoken" is not allowed. Did you mean "bearerToken"?',
    ],
    [{ filters: [{ use: trustHeader.use }] }, 'filters[0]: Give exactly one of before, at and after'],
    [{ filters: [{ use: () => {}, at: 'csrf' }] }, 'filters[0].use: Expected a filter or a guard'],
    [
      { filters: [{ use: class Empty {}, at: 'csrf' }] },
      'filters[0].use: Empty has no method doFilter or canActivate.',
    ],
    [{ chains: [{}], ...rule() }, 'authorizeHttpRequests: Beside "chains" it would have no effect.'],
    [{ chains: [{ trustedProxies: [] }] }, 'chains[0].trustedProxies: There is no such option.'],
    [
      { chains: [{}, { securityMatcher: '/api/**' }] },
      'chains[1].securityMatcher: Earlier chains take every request of this one.',
    ],
    [
      { chains: [{ securityMatcher: '/api/**' }, { securityMatcher: '/api/v2/**' }] },
      'chains[1].securityMatcher: Earlier chains',
    ],
    [{ trustedProxies: ['10.0.0.0/33'] }, 'trustedProxies[0]: "10.0.0.0/33" is no IP address or CIDR range.'],
    [{ headers: { contentSecurityPolicy: 'a;\nb' } }, 'headers.contentSecurityPolicy: A header takes one line'],
    [{ unsecuredTransports: ['http'] }, 'unsecuredTransports[0]: To open HTTP, use the rule'],
    [{ resourceServer: Promise.resolve({}) }, 'resourceServer: Expected an object of options'],
    [
      jwt({ secret, requiredClaims: new Map([['azp', 'a']]) }),
      'requiredClaims: Expected an object, but got a collection.',
    ],
    [jwt({ secret, requiredClaims: Promise.resolve({}) }), 'requiredClaims: Expected an object, but got a promise.'],
    [{ headers: null }, 'headers: Expected an object of options, but got null.'],
    [{ limits: [] }, 'limits: Expected an object of options, but got a list.'],
    [{ baseUrl: 'ftp://app.example' }, 'baseUrl: Expected a URL that starts with https://.'],
    [{ baseUrl: 'https://app.example:port' }, 'baseUrl: Expected a URL that starts with https://.'],
  ])('fault %#', async (options, message) => {
    expect(await startupError('express', options)).toContain(message);
  });

  it('all faults at once, and never a secret', async () => {
    const message = await startupError('express', {
      heders: false,
      debugg: 1,
      ...rule({ access: 'and' }),
      ...jwt({ secret: 'hunter2', secrett: 'hunter3' }),
    });

    expect(
      message
        .match(/^ {2}- [\w.[\]]+/gm)
        .map((line) => line.slice(4))
        .toSorted(),
    ).toEqual([
      'authorizeHttpRequests[0].access',
      'debugg',
      'heders',
      'resourceServer.jwt.secret',
      'resourceServer.jwt.secrett',
    ]);
    expect(message).not.toContain('hunter');
  });
});

describe.each(adapters)('on %s', (adapter) => {
  it('a bad expression on a controller or a service stops start-up, with a caret', async () => {
    @Controller()
    class OrdersController {
      @Get()
      @PreAuthorize("hasRole('A') or hasAuthorty('b')")
      list() {}
    }
    @PreAuthorize("hasRole('A'")
    class OrdersService {
      cancel() {}
    }

    const message = await startupError(adapter, {}, { controllers: [OrdersController], providers: [OrdersService] });

    expect(message).toContain(
      `@PreAuthorize on OrdersController.list: There is no function "hasAuthorty". Did you mean "hasAuthority"?
      hasRole('A') or hasAuthorty('b')
                      ^`,
    );
    expect(message).toContain('@PreAuthorize on OrdersService.cancel: Expected ")", but the expression ends.');
  });

  it('a request-scoped component stops start-up', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      doFilter() {}
    }
    @Injectable()
    class NeedsRequest {
      constructor(@Inject(REQUEST) readonly request) {}
      doFilter() {}
    }

    for (const use of [Scoped, NeedsRequest]) {
      for (const providers of [[], [use]]) {
        expect(await startupError(adapter, { filters: [{ use, at: 'csrf' }] }, { providers })).toContain(
          `filters[0].use: ${use.name} is request-scoped`,
        );
      }
    }
  });

  it('a component that cannot be created, or an extension point provided twice, stops start-up', async () => {
    @Injectable()
    class Needy {
      constructor(@Inject('missing') readonly missing) {}
    }
    const decoder = () => ({ provide: JwtDecoder, useValue: { decode() {} } });
    @Module({ providers: [decoder()] })
    class OtherModule {}

    expect(await startupError(adapter, { filters: [{ use: Needy, at: 'csrf' }] })).toContain(
      'Needy could not be created',
    );
    expect(await startupError(adapter, jwt({}), { providers: [decoder()], imports: [OtherModule] })).toContain(
      'each provide their own JwtDecoder',
    );
  });

  it('an import without forRoot stops start-up', async () => {
    expect(await startupError(adapter, { module: SecurityModule })).toContain('as SecurityModule.forRoot()');
  });

  it('a second import stops start-up', async () => {
    expect(await startupError(adapter, {}, { imports: [SecurityModule.forRoot({})] })).toContain(
      'Import it exactly once',
    );
  });

  describe('forRootAsync', () => {
    @Injectable()
    class Settings {
      async createSecurityOptions() {
        return { filters: [trustHeader] };
      }
    }
    @Module({ providers: [Settings], exports: [Settings] })
    class SettingsModule {}

    it.each([
      [
        'useFactory',
        { imports: [SettingsModule], inject: [Settings], useFactory: (settings) => settings.createSecurityOptions() },
      ],
      ['useClass', { useClass: Settings }],
      ['useExisting', { imports: [SettingsModule], useExisting: Settings }],
    ])('takes %s', async (_, options) => {
      const app = await startApp(adapter, SecurityModule.forRootAsync(options));

      expect([await app.status('/nothing'), await app.status('/nothing', as('bob'))]).toEqual([401, 404]);
    });

    it('checks what the factory gives', async () => {
      expect(await startupError(adapter, SecurityModule.forRootAsync({ useFactory: async () => undefined }))).toContain(
        'options: It is undefined.',
      );
      expect(() => SecurityModule.forRootAsync({ imports: [] })).toThrow(
        'Give one of useFactory, useClass and useExisting.',
      );
    });
  });
});

it('an adapter that we do not know stops start-up', async () => {
  const adapter = Object.assign(createAdapter('express'), { getType: () => 'koa' });

  expect(await startupError(adapter, {})).toContain('"koa" is not supported');
});
