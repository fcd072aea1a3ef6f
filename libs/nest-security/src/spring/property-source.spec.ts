import { inspect } from 'node:util';
import { fromSpringProperties } from 'nest-security';
import { parse } from 'yaml';
import {
  CLIENT,
  errorOf,
  faultsOf,
  IDP,
  JWT,
  jwtOf,
  only,
  registrationsOf,
  under,
} from '../../../../test/support/spring.js';

const GOOGLE = `${CLIENT}.registration.google`;
const ENV = 'SPRING_SECURITY_OAUTH2';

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
