import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { fromSpringProperties, SecurityConfigurationError } from 'nest-security';
import { parse } from 'yaml';

const JWT = 'spring.security.oauth2.resourceserver.jwt';
const CLIENT = 'spring.security.oauth2.client';
const GOOGLE = `${CLIENT}.registration.google`;
const ENV = 'SPRING_SECURITY_OAUTH2';
const IDP = 'https://idp.example';

const under = (prefix, yaml) => ({ [prefix]: parse(yaml) });
const jwtOf = (...args) => fromSpringProperties(...args).resourceServer.jwt;
const registrationsOf = (...args) => fromSpringProperties(...args).oauth2Client.registrations;

function errorOf(...args) {
  try {
    fromSpringProperties(...args);
  } catch (error) {
    if (error instanceof SecurityConfigurationError) return error;
    throw error;
  }
  throw new Error('It was accepted.');
}

const faultsOf = (...args) => errorOf(...args).faults.map(({ place, message }) => `${place}: ${message}`);
const only = (text) => [expect.stringContaining(text)];

describe('the resource server', () => {
  const claim = (name, format) => ({ scopeAuthorities: false, authorities: [{ claim: name, ...format }] });
  const RS256 = { jwsAlgorithms: ['RS256'] };

  it.each([
    [`{ issuer-uri: ${IDP}, jwk-set-uri: ${IDP}/keys }`, { issuerUri: IDP, jwkSetUri: `${IDP}/keys`, ...RS256 }],
    [`{ jwk-set-uri: ${IDP}, jws-algorithms: ES256 }`, { jwkSetUri: IDP, jwsAlgorithms: ['ES256'] }],
    [`{ issuer-uri: ${IDP}, jwk-set-uri: '' }`, { issuerUri: IDP }],
    ['audiences: a, b,', { audiences: ['a', 'b'] }],
    ['audiences: ["a,b", 42, true]', { audiences: ['a,b', '42', 'true'] }],
    ['audiences: any', { audiences: ['any'] }],
    ['{ "audiences[1]": b, "audiences[0]": a }', { audiences: ['a', 'b'] }],
    ['jws-algorithms: RS512,ES256', { jwsAlgorithms: ['RS512', 'ES256'] }],
    ['principal-claim-name: email', { principalClaimName: 'email' }],
    ['authorities-claim-name: a.b', claim('a.b')],
    ['{ authorities-claim-name: roles, authority-prefix: ROLE_ }', claim('roles', { prefix: 'ROLE_' })],
    ['{ authorities-claim-name: roles, authorities-claim-delimiter: "," }', claim('roles', { delimiter: ',' })],
    ['authority-prefix:', { scopeAuthorities: { prefix: '' } }],
    ['authorities-claim-delimiter: " "', { scopeAuthorities: { delimiter: ' ' } }],
    ['authorities-claim-delimiter: \\s*(?:,|;)', { scopeAuthorities: { delimiter: /\s*(?:,|;)/u } }],
    [
      `authorities-claim-expressions: "[resource_access]['a-b'][roles]"`,
      claim(['resource_access', 'a-b', 'roles'], { delimiter: /\s*,\s*/ }),
    ],
    ['public-key-location: file:keys/a.pem', { publicKeyLocation: 'file:keys/a.pem', ...RS256 }],
    ['public-key-location: classpath:/keys/a.pem', { publicKeyLocation: join('res', 'keys', 'a.pem'), ...RS256 }],
    ['public-key-location: a.pem', { publicKeyLocation: join('res', 'a.pem'), ...RS256 }],
    [`{ public-key-location: classpath:dev.pem, issuer-uri: ${IDP} }`, { issuerUri: IDP }],
    [`{ public-key-location: classpath:dev.pem, jwk-set-uri: ${IDP} }`, { jwkSetUri: IDP, ...RS256 }],
  ])('reads %s', (yaml, jwt) => {
    expect(fromSpringProperties(under(JWT, yaml), { classpath: 'res' })).toStrictEqual({ resourceServer: { jwt } });
  });

  it('takes the classpath as a URL', () => {
    const options = { classpath: pathToFileURL('res') };
    expect(jwtOf(under(JWT, 'public-key-location: classpath:a.pem'), options)).toEqual({
      publicKeyLocation: join(process.cwd(), 'res', 'a.pem'),
      ...RS256,
    });
  });

  it('takes JWTs or opaque tokens, and does not guess which', () => {
    const opaque = 'spring.security.oauth2.resourceserver.opaquetoken';
    const both = { [`${JWT}.issuer-uri`]: IDP, [`${opaque}.introspection-uri`]: IDP };

    expect(faultsOf(both)).toEqual(only(`${opaque}.introspection-uri: jwt is set too`));
    expect(fromSpringProperties(both, { ignore: [opaque] }).resourceServer).toEqual({ jwt: { issuerUri: IDP } });
    expect(fromSpringProperties(both, { ignore: [JWT] }).resourceServer).toEqual({
      opaqueToken: { introspectionUri: IDP },
    });
  });

  it.each([
    ['issuer-uri:', 'issuer-uri: It is empty'],
    ['issuer-uri: [a, b]', 'issuer-uri[0]: Expected one value'],
    ['issuer-uri: { a: b }', 'issuer-uri.a: Expected a value, but it has keys under it'],
    ['audiences: []', 'audiences: It is empty'],
    ['audiences: {}', 'audiences: It is empty'],
    ['{ jwk-set-uri: "${NEVER_SET:}", public-key-location: file:dev.pem }', 'jwk-set-uri: It is empty'],
    ['audiences: " , "', 'audiences: It is empty'],
    ['audiences: 1.10', 'audiences: It was read as a number'],
    ['audiences: [a, 123456789012345678901]', 'audiences[1]: It was read as a number'],
    ['audiences: !!timestamp 2024-01-01', 'audiences: It was not read as text'],
    ['"audiences[1]": b', 'audiences[1]: A list comes whole'],
    ['{ audiences: a, "audiences[0]": a }', 'audiences[0]: The same source also sets it'],
    ['{ issuer-uri: a, issuerUri: b }', `issuerUri: The same source also sets it as ${JWT}.issuer-uri`],
    ['audience: a', 'audience: There is no such property. Did you mean "audiences"?'],
    ['jws-algorithm: RS256', 'jws-algorithm: There is no such property. Did you mean "jws-algorithms"?'],
    ['jws-algorithms: none', 'jws-algorithms: "none" is no algorithm for a public key'],
    ['jws-algorithms: HS256', 'jws-algorithms: "HS256" is no algorithm for a public key. For HMAC'],
    ['public-key-location: classpath:a.pem', 'public-key-location: There is no classpath'],
    [`public-key-location: ${IDP}/a.pem`, 'public-key-location: Expected file: or classpath:'],
    ['authorities-claim-delimiter: (,)', 'authorities-claim-delimiter: Expected a regular expression'],
    ['authorities-claim-delimiter: \\h', 'authorities-claim-delimiter: Expected a regular expression'],
    ['authorities-claim-expressions: "[a].![b]"', 'authorities-claim-expressions: "[a].![b]" is more than a path'],
    ['{ authorities-claim-expressions: "[a]", authorities-claim-name: b }', 'authorities-claim-expressions: It excl'],
  ])('refuses %s', (yaml, fault) => {
    expect(faultsOf(under(JWT, yaml))).toEqual(only(`${JWT}.${fault}`));
  });
});

describe('registrations', () => {
  const read = (yaml) => registrationsOf(under(CLIENT, yaml));

  it('reads every property', () => {
    const { shopApp } = read(`
      registration.shopApp:
        provider: my_idp
        client-id: 12345
        client-secret: s
        client-authentication-method: POST
        authorization-grant-type: client_credentials
        redirect-uri: '{baseUrl}/back'
        scope: a,b
        client-name: Shop
      provider.my-idp:
        { issuer-uri: i, authorization-uri: a, token-uri: t, jwk-set-uri: j, user-info-uri: u,
          user-name-attribute: n, user-info-authentication-method: header }
      provider.unused.issuer-uri: \${NEVER_SET}`);

    expect(shopApp).toStrictEqual({
      provider: {
        issuerUri: 'i',
        authorizationUri: 'a',
        tokenUri: 't',
        jwkSetUri: 'j',
        userInfoUri: 'u',
        userNameAttribute: 'n',
      },
      clientId: '12345',
      clientSecret: 's',
      clientAuthenticationMethod: 'client_secret_post',
      authorizationGrantType: 'client_credentials',
      redirectUri: '{baseUrl}/back',
      scope: ['a', 'b'],
      clientName: 'Shop',
    });
  });

  it.each([
    ['registration.google: { client-id: a, client-secret: "", scope: "" }', { google: { provider: 'google' } }],
    ['registration.Facebook.client-id: a', { Facebook: { provider: 'facebook' } }],
    ['registration: { "[my.hub]": { client-id: a, provider: github } }', { 'my.hub': { provider: 'github' } }],
    ['{ registration.okta.client-id: a, provider.okta.issuer-uri: i }', { okta: { provider: { issuerUri: 'i' } } }],
    [
      '{ registration.okta.client-id: a, provider.okta.token-uri: t }',
      { okta: { provider: { tokenUri: 't' }, clientName: 'Okta', scope: ['openid', 'profile', 'email'] } },
    ],
  ])('finds the provider of %s', (yaml, expected) => {
    const [[id, registration]] = Object.entries(expected);
    expect(read(yaml)).toStrictEqual({ [id]: { ...registration, clientId: 'a' } });
  });

  it("changes a common provider, which keeps its issuer only while users log in at the issuer's host", () => {
    const at = (authorizationUri) =>
      read(`{ registration.github.client-id: a, provider.github.authorization-uri: "${authorizationUri}" }`).github;

    expect(at('https://github.com/login/oauth/authorize?a=b')).toMatchObject({
      scope: ['read:user'],
      provider: { issuerUri: 'https://github.com/login/oauth', authorizationUri: expect.stringContaining('?a=b') },
    });
    expect(at('https://github.com.example/authorize').provider).toMatchObject({ userNameAttribute: 'id' });
    expect(at('https://github.com.example/authorize').provider).not.toHaveProperty('issuerUri');
  });

  it.each([
    ['registration.google.scope: a', 'registration.google.client-id: It is required'],
    ['registration.okta.client-id: a', 'registration.okta.provider: There is no provider "okta"'],
    ['registration.a: { client-id: a, provider: gogle }', 'Did you mean "google"?'],
    ['registration.a: { client-id: a, provider: toString }', 'There is no provider "toString"'],
    ['registration.google: { client-id: a, client-authentication-method: tls_client_auth }', 'method: It must be one'],
    ['registration.google: { client-id: a, client-secret: "{cipher}abc" }', 'client-secret: It is encrypted'],
    ['registration.google: { client-id: a, client-secret: ENC(abc) }', 'client-secret: It is encrypted'],
    [
      '{ registration.google.client-id: a, provider.google.user-info-authentication-method: form }',
      'provider.google.user-info-authentication-method: The token goes to UserInfo in a header',
    ],
  ])('refuses %s', (yaml, fault) => {
    expect(faultsOf(under(CLIENT, yaml))).toEqual(only(fault));
  });

  it.each(['__proto__', 'constructor', 'prototype', 'a/b'])('refuses the id %s', (id) => {
    const source = {
      [`${CLIENT}.registration`]: JSON.parse(`{ "${id}": { "client-id": "a", "provider": "google" } }`),
    };
    expect(faultsOf(source)).toEqual(only('This id cannot name a registration'));
  });
});

describe('sources', () => {
  it('lets a later one replace a value, and a list as a whole', () => {
    const file = under(JWT, '{ issuer-uri: "${NEVER_SET}", audiences: [a, b], principal-claim-name: email }');
    const env = {
      PATH: '/bin',
      [`${ENV}_RESOURCESERVER_JWT_ISSUERURI`]: IDP,
      [`${ENV}_RESOURCESERVER_JWT_AUDIENCES_0_`]: 'c',
    };

    expect(jwtOf([file, null, env])).toEqual({ issuerUri: IDP, audiences: ['c'], principalClaimName: 'email' });
  });

  it("names a registration as a file does, or else by the variable's words", () => {
    const file = under(`${CLIENT}.registration.myClient`, '{ provider: google, client-id: a }');
    const env = {
      [`${ENV}_CLIENT_REGISTRATION_MY_CLIENT_CLIENT_ID`]: 'b',
      [`${ENV}_CLIENT_REGISTRATION_MY_CLIENT_PROVIDER`]: 'github',
    };

    expect(registrationsOf([file, env])).toEqual({ myClient: { provider: 'github', clientId: 'b' } });
    expect(registrationsOf([env, file])).toEqual({ myClient: { provider: 'google', clientId: 'a' } });
    expect(Object.keys(registrationsOf(env))).toEqual(['my-client']);
  });

  it('reads SPRING_APPLICATION_JSON, which wins over the variables beside it', () => {
    const env = {
      SPRING_APPLICATION_JSON: JSON.stringify({ [JWT]: { audiences: ['json'] }, app: { issuer: IDP } }),
      [`${ENV}_RESOURCESERVER_JWT_AUDIENCES`]: 'variable',
    };
    const file = { [`${JWT}.issuer-uri`]: '${app.issuer:development}' };

    expect(jwtOf([file, env])).toEqual({ issuerUri: IDP, audiences: ['json'] });
    expect(jwtOf([file, env, { [`${JWT}.audiences`]: 'later' }]).audiences).toEqual(['later']);
    expect(jwtOf([file, { SPRING_APPLICATION_JSON: '' }])).toEqual({ issuerUri: 'development' });
    expect(faultsOf([file, { SPRING_APPLICATION_JSON: '[]' }])).toEqual(only('JSON: Expected a JSON object'));
  });

  it.each(['\uFEFF', '  '])('finds a key behind %j', (start) => {
    expect(jwtOf({ [`${start}${JWT}.audiences`]: 'a', [`${JWT}.issuer-uri`]: IDP }).audiences).toEqual(['a']);
  });

  it('follows merge keys and survives an alias of a parent', () => {
    const source = parse(`
      base: &base { provider: github, client-id: base }
      loop: &loop { again: *loop }
      ${CLIENT}.registration.a: { client-id: own, <<: *base }`);

    expect(registrationsOf(source)).toEqual({ a: { provider: 'github', clientId: 'own' } });
  });

  it('takes an empty branch, and one value spelt twice', () => {
    expect(fromSpringProperties({ [JWT]: null, [`${CLIENT}.registration.a`]: null })).toStrictEqual({});
    expect(jwtOf(under(JWT, '{ issuer-uri: a, issuerUri: a }'))).toEqual({ issuerUri: 'a' });
  });

  it('treats __proto__ as any other key', () => {
    const hidden = JSON.parse(`{ "__proto__": { "${JWT}.issuer-uri": "a" }, "${JWT}.audiences": "b" }`);

    expect(jwtOf(hidden)).toEqual({ audiences: ['b'] });
    expect(faultsOf({ [`${JWT}.__proto__.polluted`]: 'a' })).toEqual(only('__proto__.polluted: There is no such'));
    expect({}).not.toHaveProperty('polluted');
  });

  it.each([
    [[undefined], 'fromSpringProperties.sources: It is undefined'],
    [['spring: {}'], 'fromSpringProperties.sources: Expected a parsed document'],
    [[[{}, new Map()]], 'fromSpringProperties.sources[1]: Expected a parsed document'],
    [[{ security: { oauth2: { a: 1 } } }], 'No source has a key under spring.security'],
    [[{ [`${JWT}.issuer-uri`]: undefined }], 'issuer-uri: It is undefined'],
    [[{}, { ignored: [] }], 'Did you mean "ignore"?'],
    [[{}, { classpath: new URL(IDP) }], 'fromSpringProperties.classpath: Expected a string'],
  ])('refuses the arguments %j', (args, fault) => {
    expect(faultsOf(...args)).toEqual(only(fault));
  });
});

describe('placeholders', () => {
  const file = { app: { issuerUri: 'file', port: 9000, alias: '${A}', loop: '${app.loop}' }, 'client-id': 'key' };
  const env = {
    A: 'a',
    EMPTY: '',
    UNSET: undefined,
    NAME: 'A',
    APP_MY_HOST: 'host',
    APP_HOSTS_0_: 'first',
    app_realm: 'realm',
    USERNAME: 'root',
  };
  const sources = (value, ...more) => [{ ...file, [`${JWT}.issuer-uri`]: value }, env, ...more];

  it.each([
    ['${A}/${app.port}', 'a/9000'],
    ['${A:b}${EMPTY:c}', 'a'],
    ['${UNSET:http://localhost:8080}', 'http://localhost:8080'],
    ['${UNSET:{baseUrl}/back}', '{baseUrl}/back'],
    ['${UNSET:${NEVER_SET:${A}}}', 'a'],
    ['${A:${NEVER_SET}}', 'a'],
    ['${${NAME}}', 'a'],
    ['${app.alias}', 'a'],
    ['${app.issuer-uri}', 'file'],
    ['${app.my-host}', 'host'],
    ['${app.myHost:none} ${app.hosts[0]:none} ${app.realm:none}', 'host first realm'],
    ['${user.name:none} ${CLIENT_ID:none} ${constructor:none}', 'none none none'],
    ['\\${A} $A ${A', '${A} $A ${A'],
  ])('fills in %s', (value, expected) => {
    expect(jwtOf(sources(value)).issuerUri).toBe(expected);
  });

  it('asks the last source first, and process.env after them all', () => {
    expect(jwtOf(sources('${app.issuer-uri}', { APP_ISSUERURI: 'later' })).issuerUri).toBe('later');
    expect(jwtOf(sources('${NODE_ENV:default}')).issuerUri).toBe(process.env.NODE_ENV);
    expect(jwtOf(sources('${NODE_ENV}', { NODE_ENV: 'given' })).issuerUri).toBe('given');
  });

  it.each([
    ['${NEVER_SET}/realm', 'The placeholder "NEVER_SET" has no value'],
    ['${app.loop}', 'The placeholder "app.loop" refers to itself'],
    ['${NEVER_SET:}', 'It is empty'],
  ])('refuses %s', (value, fault) => {
    expect(faultsOf(sources(value))).toEqual(only(`issuer-uri: ${fault}`));
  });
});

describe('keys that cannot be honoured', () => {
  const REMEDIES = {
    'spring.security.user.password': 'Set userDetailsService',
    'spring.security.filter.order': 'runs first',
    'spring.security.saml2.relyingparty.registration.a.entity-id': 'SAML',
    'spring.security.oauth2.authorizationserver.issuer': 'no authorization server',
    'spring.security.oauth2.resourceserver.issuer-uri': 'Only oauth2.resourceserver.jwt',
    'spring.config.activate.on-profile': 'Profiles are not evaluated',
    'spring.profiles': 'Profiles are not evaluated',
    'spring.profiles[0]': 'Profiles are not evaluated',
    'spring.profiles.active': 'Other files are not loaded',
    'spring.profiles.include[0]': 'Other files are not loaded',
    'spring.config.import': 'Other files are not loaded',
    SPRING_PROFILES_ACTIVE: 'Other files are not loaded',
    SPRING_CONFIG_ADDITIONAL_LOCATION: 'Other files are not loaded',
    [`${ENV}_CLIENT_REGISTRATION_GOOGLE_CLIENT_SECRET_FILE`]: 'Did you mean "client-secret"?',
  };
  const source = {
    ...Object.fromEntries(Object.keys(REMEDIES).map((key) => [key, 'x'])),
    'spring.datasource.url': 'x',
    [`${JWT}.issuer-uri`]: IDP,
  };

  it('are all named at once, each with its remedy', () => {
    expect(errorOf(source).faults).toEqual(
      Object.entries(REMEDIES).map(([place, remedy]) => ({ place, message: expect.stringContaining(remedy) })),
    );
    expect(jwtOf(source, { ignore: Object.keys(REMEDIES) })).toEqual({ issuerUri: IDP });
    expect(jwtOf({ SPRING_PROFILES_ACTIVE: '', [`${JWT}.issuer-uri`]: IDP })).toEqual({ issuerUri: IDP });
  });

  it('are ignored in any spelling, by whole elements', () => {
    const env = {
      SPRING_SECURITY_USER_NAME: 'x',
      SPRING_SECURITY_USERS: 'x',
      [`${ENV}_CLIENT_REGISTRATION_OLD_CLIENT_ID`]: 'x',
      [`${ENV}_CLIENT_REGISTRATION_OLD_HUB_CLIENT_ID`]: 'x',
      [`${ENV}_CLIENT_REGISTRATION_OLD_HUB_PROVIDER`]: 'github',
    };
    const ignore = ['spring.security.user', `${CLIENT}.registration.old`];

    expect(faultsOf(env, { ignore })).toEqual(only('SPRING_SECURITY_USERS'));
    expect(Object.keys(registrationsOf(env, { ignore: [...ignore, 'spring.security.users'] }))).toEqual(['old-hub']);
  });

  it.each([
    { 'spring.security.user.password': 'hunter2' },
    { [`${GOOGLE}.client-secrt`]: 'hunter2' },
    { [`${GOOGLE}.client-secret=hunter2`]: '' },
    { [GOOGLE]: 'client-secret:hunter2' },
    under(GOOGLE, 'client-secret: {hunter2}'),
    under('spring.security.user', 'password: {hunter2}'),
    under(GOOGLE, '{ client-secret: hunter2, clientSecret: hunter22 }'),
    under(GOOGLE, 'client-secret: a${hunter2}b'),
    under(GOOGLE, 'client-secret: [hunter2]'),
    { [`${GOOGLE}.client-secret`]: '${${SECRET}}', SECRET: 'hunter2' },
    { [`${GOOGLE}.client-secret`]: '${SECRET}', SECRET: '${hunter2}' },
    { [`${GOOGLE}.client-secret`]: 'a${SECRET:${hunter2}}' },
    { SPRING_APPLICATION_JSON: '{ "secret": hunter2 }' },
    'client-secret: hunter2',
  ])('never show the secret of %j', (secret) => {
    const error = errorOf([{ [`${GOOGLE}.client-id`]: 'a' }, secret]);
    expect(inspect(error, { showHidden: true, depth: 5 })).not.toContain('hunter2');
  });

  it("name a secret's placeholder if that is the whole value", () => {
    expect(faultsOf(under(GOOGLE, '{ client-id: a, client-secret: "${NEVER_SET}" }'))).toEqual(only('"NEVER_SET"'));
  });
});
