import { applyDecorators, Controller, Get, Version, VersioningType } from '@nestjs/common';
import { ApiResponse, ApiSecurity, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { DenyAll, InMemoryUserDetailsService, PermitAll, PreAuthorize, RolesAllowed } from 'nest-security';
import { addSecurity } from 'nest-security/openapi';
import { adapters, startApp, startupError, trustHeader } from '../support/app.js';
import { newKey, sharedProvider } from '../support/provider.js';

const provider = await sharedProvider();
const audiences = ['messages'];
const resourceServer = { jwt: { issuerUri: provider.issuer, audiences } };
const ownKey = { jwt: { publicKey: newKey().jwk, issuerUri: 'https://own.example', audiences } };
const userDetailsService = new InMemoryUserDetailsService([{ username: 'alice', password: '{noop}a' }]);

function route(path, ...decorators) {
  @Controller()
  class Site {
    @Get(path)
    @applyDecorators(...decorators)
    handle() {}
  }
  return Site;
}

describe.each(adapters)('on %s', (adapter) => {
  async function describeApp(security, controllers, { build = (builder) => builder, setup, options } = {}) {
    const app = await startApp(adapter, security, { controllers, setup });
    const config = build(new DocumentBuilder()).build();
    const document = addSecurity(app.nest, SwaggerModule.createDocument(app.nest, config, options));
    const get = (path) => document.paths[path].get;
    const summaryOf = (path) => [get(path).security, Object.keys(get(path).responses).join()];
    return { app, document, get, summaryOf, schemes: document.components.securitySchemes };
  }
  const withScopes = (...choices) => [...choices.map((oauth2) => ({ oauth2 })), { bearer: [] }];

  it('gives each operation the requirement and refusals of its rules', async () => {
    const authorizeHttpRequests = [
      { path: '/by-rule', access: 'permitAll' },
      { path: '/partly/about', access: 'permitAll' },
      { path: '/both', access: "hasScope('admin')" },
      { path: '/user', access: 'authenticated' },
    ];
    const { summaryOf, schemes, get } = await describeApp({ resourceServer, authorizeHttpRequests }, [
      route('public', PermitAll()),
      route('by-rule'),
      route('plain'),
      route('user'),
      route('role', RolesAllowed('A')),
      route('never', DenyAll()),
      route('partly/:id'),
      route('both', PreAuthorize("hasAnyScope('a', 'b')")),
      route('all', PreAuthorize("hasAllAuthorities('SCOPE_a', 'SCOPE_b', 'ROLE_A')")),
      route('either', PreAuthorize("hasScope('a') or hasRole('A')")),
      route('negated', PreAuthorize("not hasScope('a')")),
    ]);

    expect(schemes).toEqual({
      oauth2: { type: 'openIdConnect', openIdConnectUrl: `${provider.issuer}/.well-known/openid-configuration` },
      bearer: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
    });
    for (const path of ['/public', '/by-rule']) expect(summaryOf(path)).toEqual([undefined, '200']);
    for (const path of ['/plain', '/user']) expect(summaryOf(path)).toEqual([withScopes([]), '200,401']);
    for (const path of ['/role', '/never', '/negated'])
      expect(summaryOf(path)).toEqual([withScopes([]), '200,401,403']);
    expect(summaryOf('/partly/{id}')).toEqual([[...withScopes([]), {}], '200,401']);
    expect(get('/both').security).toEqual(withScopes(['a', 'admin'], ['admin', 'b']));
    expect(get('/all').security).toEqual(withScopes(['a', 'b']));
    expect(get('/all').responses[403].description).toContain('`a` and `b`');
    expect(get('/either').security).toEqual(withScopes(['a'], []));
  });

  it('serves a document by which a client gets in', async () => {
    const app = await startApp(
      adapter,
      { resourceServer, authorizeHttpRequests: [{ path: '/docs-json', access: 'permitAll' }] },
      {
        controllers: [route('notes', PreAuthorize("hasScope('message:read') and hasScope('admin')"))],
        setup(nest) {
          const make = () => addSecurity(nest, SwaggerModule.createDocument(nest, new DocumentBuilder().build()));
          SwaggerModule.setup('docs', nest, make, { ui: false });
        },
      },
    );
    const { paths, components } = (await app.get('/docs-json')).body;
    const [{ oauth2: scopes }] = paths['/notes'].get.security;
    const statusWith = async (some) => app.status('/notes', { token: await provider.token({ scope: some.join(' ') }) });

    expect((await (await fetch(components.securitySchemes.oauth2.openIdConnectUrl)).json()).issuer).toBe(
      provider.issuer,
    );
    expect([await statusWith(scopes), await statusWith(scopes.slice(1)), await app.status('/notes')]).toEqual([
      200, 403, 401,
    ]);
  });

  it('keeps what the document declares', async () => {
    const flow = {
      authorizationUrl: 'https://idp.example/a',
      tokenUrl: 'https://idp.example/t',
      scopes: { a: 'Mine' },
    };
    const build = (builder) =>
      builder
        .addOAuth2({ type: 'oauth2', flows: { authorizationCode: flow } })
        .addApiKey({ type: 'apiKey', in: 'header', name: 'X-Key' }, 'key')
        .addSecurityRequirements('key')
        .addSecurityRequirements('oauth2');
    const controllers = [
      route('own', ApiSecurity('key'), ApiResponse({ status: 401, description: 'Mine' })),
      route('scoped', PreAuthorize("hasScope('a') and hasScope('b')")),
      route('public', PermitAll()),
    ];

    const { app, document, get, schemes } = await describeApp({ resourceServer }, controllers, { build });

    expect(get('/own')).toMatchObject({ security: [{ key: [] }], responses: { 401: { description: 'Mine' } } });
    expect(get('/scoped').security).toEqual([...withScopes(['a', 'b']), { key: [] }]);
    expect(get('/public').security).toEqual([]);
    expect(schemes.oauth2.flows).toEqual({ authorizationCode: { ...flow, scopes: { a: 'Mine', b: '' } } });

    document.paths['/elsewhere'] = { get: { responses: {} } };
    const before = JSON.stringify(document);
    expect(JSON.stringify(addSecurity(app.nest, document))).toBe(before);
  });

  it('gives each operation the schemes of its own chain', async () => {
    const chains = [
      { securityMatcher: '/a', resourceServer: ownKey },
      { securityMatcher: '/b', resourceServer: { ...ownKey, bearerToken: { headerName: 'X-Token' } } },
      { securityMatcher: '/c', httpBasic: true },
      { securityMatcher: ['/d', '/log*'], formLogin: true, session: { cookieName: 'sid' } },
    ];
    const { summaryOf, schemes } = await describeApp(
      { chains, userDetailsService, baseUrl: 'https://app.example' },
      ['a', 'b', 'c', 'd', 'e'].map((path) => route(path)),
    );

    expect(['/a', '/b', '/c', '/d', '/e'].map(summaryOf)).toEqual([
      ...['bearer', 'bearer_2', 'basic', 'cookie'].map((name) => [[{ [name]: [] }], '200,401']),
      [undefined, '200,403'],
    ]);
    expect(schemes).toMatchObject({
      bearer_2: { type: 'apiKey', in: 'header', name: 'X-Token' },
      basic: { type: 'http', scheme: 'basic' },
      cookie: { type: 'apiKey', in: 'cookie', name: '__Host-sid' },
    });
  });

  it.each([
    ['3.0.0', { bearerToken: { allowQueryParameter: true, cookieName: 't' } }, 'bearer bearerQuery bearerCookie'],
    ['3.0.0', { dpop: true }, 'bearer dpop'],
    ['3.0.0', { dpop: { required: true } }, 'dpop'],
    ['3.0.0', { bearerToken: () => undefined }, ''],
    ['3.1.0', {}, 'bearer:a x509'],
  ])('in OpenAPI %s, follows the options %j', async (version, options, expected) => {
    const { get } = await describeApp(
      { resourceServer: { ...ownKey, ...options }, x509: true, userDetailsService },
      [route('a', PreAuthorize("hasScope('a')"))],
      { build: (builder) => builder.setOpenAPIVersion(version) },
    );

    const requirements = (get('/a').security ?? []).map((each) => Object.entries(each).flat(2).join(':'));
    expect(requirements.join(' ')).toBe(expected);
  });

  it.each([false, true])('finds routes by prefix, version and wildcard (ignoreGlobalPrefix: %s)', async (ignores) => {
    const paths = adapter === 'express' ? ['', 'a/:id', 'b{/:id}', 'c/*rest', 'd/*', 'e/:x.:y'] : ['', 'a/:id', 'd/*'];
    const { document } = await describeApp(
      { resourceServer: ownKey },
      paths.map((path) => route(path)),
      {
        setup: (nest) =>
          nest.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
        options: { ignoreGlobalPrefix: ignores },
      },
    );

    expect(Object.values(document.paths).map(({ get }) => get.security)).toEqual(paths.map(() => [{ bearer: [] }]));
  });

  it.each([
    ['api', ['x', 'api/x']],
    [':tenant', ['x', 'y']],
  ])('finds the right route when the document leaves out the prefix %s', async (prefix, [open, closed]) => {
    const { app, get } = await describeApp({ resourceServer: ownKey }, [route(open, PermitAll()), route(closed)], {
      setup: (nest) => nest.setGlobalPrefix(prefix),
      options: { ignoreGlobalPrefix: true },
    });

    expect([await app.status(`/api/${open}`), await app.status(`/api/${closed}`)]).toEqual([200, 401]);
    expect([get(`/${open}`).security, get(`/${closed}`).security]).toEqual([undefined, [{ bearer: [] }]]);
  });

  it('does not take a rule for HEAD for one that opens GET', async () => {
    const authorizeHttpRequests = [{ method: 'HEAD', path: '/**', access: 'permitAll' }];
    const { app, get } = await describeApp({ resourceServer: ownKey, authorizeHttpRequests }, [route('a')]);

    expect([await app.status('/a'), get('/a').security]).toEqual([401, [{ bearer: [] }]]);
  });

  it('warns if a closed operation would look public for want of a scheme', async () => {
    const controllers = [route('a'), route('b'), route('open', PermitAll())];
    const build = (builder) => builder.addApiKey({ type: 'apiKey' }, 'key').addSecurityRequirements('key');

    const unknown = await describeApp({ filters: [trustHeader] }, controllers);
    const declared = await describeApp({ filters: [trustHeader] }, controllers, { build });

    expect(unknown.app.logs).toEqual([expect.stringMatching(/^\[scheme_unknown] .*GET \/a and 1 more/)]);
    expect([declared.app.logs, declared.get('/a').security]).toEqual([[], [{ key: [] }]]);
  });

  it("describes the application's own tokens", async () => {
    const tokenIssuer = { keys: [{ secret: 'a'.repeat(32) }] };
    const { get } = await describeApp({ tokenIssuer }, [route('a')]);

    expect(get('/a').security).toEqual([{ bearer: [] }]);
  });

  it('joins the versions that share an operation', async () => {
    const { get } = await describeApp(
      { resourceServer },
      [route('', Version('1'), PreAuthorize("hasScope('a')")), route('', Version('2'), PermitAll())],
      { setup: (nest) => nest.enableVersioning({ type: VersioningType.HEADER, header: 'v' }) },
    );

    expect(get('/').security).toEqual([...withScopes(['a'], []), {}]);
  });

  it('says what to do if it is called too early, or with no document', async () => {
    const errorOf = (setup) => startupError(adapter, {}, { setup });
    const config = new DocumentBuilder().build();

    expect(await errorOf((nest) => addSecurity(nest, SwaggerModule.createDocument(nest, config)))).toContain(
      'Give SwaggerModule.setup() a function',
    );
    expect(await errorOf((nest) => addSecurity(nest, config))).toContain('createDocument()');
  });
});
