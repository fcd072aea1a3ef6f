import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fromSpringProperties } from 'nest-security';
import { CLIENT, faultsOf, IDP, JWT, jwtOf, only, registrationsOf, under } from '../../../../test/support/spring.js';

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
