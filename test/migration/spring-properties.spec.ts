import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fromSpringProperties, OAuth2AuthorizedClientManager } from 'nest-security';
import { parse } from 'yaml';
import { adapters, startApp } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { afterTest } from '../support/cleanup.js';
import { allowCallbacks } from '../support/client-app.js';
import { SiteController } from '../support/login-app.js';
import { startServer } from '../support/messages.js';
import { API_CLIENT, newKey, sharedProvider } from '../support/provider.js';
import { signToken } from '../support/tokens.js';

const provider = await sharedProvider();
const server = await sharedAuthorizationServer();
const JWT = 'spring.security.oauth2.resourceserver.jwt';

describe.each(adapters)('on %s', (adapter) => {
  const start = (...args) => startServer(adapter, fromSpringProperties(...args).resourceServer);

  it('verifies JWTs as application.yml and the environment say', async () => {
    const yml = parse(`
      spring:
        application.name: messages
        security.oauth2:
          resourceserver:
            jwt:
              issuer-uri: \${ISSUER:https://idp.example}
              audiences: [development]
              principalClaimName: email
              authorities-claim-name: roles
              authorities-claim-delimiter: '[,;]'
              authority-prefix: ROLE_`);
    const env = { ISSUER: provider.issuer, SPRING_SECURITY_OAUTH2_RESOURCESERVER_JWT_AUDIENCES: 'orders,messages' };
    const api = await start([yml, env]);

    const { body } = await api.me(provider.token({ claims: { email: 'a@example.com', roles: 'a,b;c' } }));

    expect(body).toMatchObject({ name: 'a@example.com', authorities: ['ROLE_a', 'ROLE_b', 'ROLE_c'] });
    expect(await api.verdict(provider.token({ audience: 'development' }))).toBe('401 jwt_audience_mismatch');
  });

  it('gives a prefix alone to scope, or else to scp, and never to both', async () => {
    const api = await start({
      [JWT]: { 'issuer-uri': provider.issuer, 'authority-prefix': 'CAN_', 'authorities-claim-delimiter': ',' },
    });
    const authoritiesOf = async (claims) => (await api.me(provider.forge(claims))).body.authorities;

    expect(await authoritiesOf({ scope: 'a,b', scp: ['c'] })).toEqual(['CAN_a', 'CAN_b']);
    expect(await authoritiesOf({ scope: undefined, scp: ['c'] })).toEqual(['CAN_c']);
  });

  it("splits an expression's text at commas, and not at spaces", async () => {
    const api = await start({ [JWT]: { 'issuer-uri': provider.issuer, 'authorities-claim-expressions': '[team]' } });

    const { body } = await api.me(provider.forge({ team: 'former admin, sales' }));

    expect(body.authorities).toEqual(['SCOPE_former admin', 'SCOPE_sales']);
  });

  it.each(['classpath:key.pub', 'file:${folder}/key.pub'])('trusts the key at %s', async (location) => {
    const folder = mkdtempSync(join(tmpdir(), 'spring-'));
    afterTest(() => rmSync(folder, { recursive: true }));
    const key = newKey();
    writeFileSync(join(folder, 'key.pub'), key.publicKey.export({ type: 'spki', format: 'pem' }));
    const api = await start(
      { folder, [`${JWT}.public-key-location`]: location, [`${JWT}.jws-algorithms[0]`]: 'RS512' },
      { classpath: folder },
    );

    expect(await api.verdict(signToken(key, {}, { alg: 'RS512' }))).toBe('ok');
    expect(await api.verdict(signToken(key))).toBe('401 jwt_algorithm_refused');
    expect(await api.verdict(provider.forge({}, { alg: 'RS512' }))).toMatch(/^401/);
  });

  it('introspects tokens as process.env says', async () => {
    const variables = {
      SPRING_SECURITY_OAUTH2_RESOURCESERVER_OPAQUETOKEN_INTROSPECTION_URI: `${provider.issuer}/token/introspection`,
      SPRING_SECURITY_OAUTH2_RESOURCESERVER_OPAQUETOKEN_CLIENTID: API_CLIENT.clientId,
      SPRING_SECURITY_OAUTH2_RESOURCESERVER_OPAQUETOKEN_CLIENT_SECRET: API_CLIENT.clientSecret,
    };
    Object.assign(process.env, variables);
    afterTest(() => Object.keys(variables).forEach((name) => delete process.env[name]));
    const api = await start(process.env);
    const token = await provider.token({ format: 'opaque' });

    expect(await api.verdict(token)).toBe('ok');
    await provider.revoke(token);
    expect(await api.verdict(token)).toBe('401 token_inactive');
  });

  it('logs a user in, and gets a token for the application', async () => {
    const [web, job] = [await server.addClient(), await server.addClient()];
    const yml = parse(`
      spring.security.oauth2.client:
        provider.company:
          issuer-uri: ${server.issuer}
          user-name-attribute: email
        registration:
          company-sso:
            provider: company
            client-id: ${web.clientId}
            scope: openid, email
            redirect-uri: '{baseUrl}/login/oauth2/code/{registrationId}'
          job:
            provider: company
            client-id: ${job.clientId}
            client-secret: \${JOB_SECRET}
            authorization-grant-type: client_credentials
            scope: [read, write]`);
    const env = {
      JOB_SECRET: job.clientSecret,
      SPRING_SECURITY_OAUTH2_CLIENT_REGISTRATION_COMPANYSSO_CLIENTSECRET: web.clientSecret,
    };
    const options = { ...fromSpringProperties([yml, env]), oauth2Login: true };
    const app = await startApp(adapter, options, { controllers: [SiteController] });
    const url = `http://127.0.0.1:${app.port}`;
    await allowCallbacks(web, { url }, { id: 'company-sso' });

    const page = await newBrowser('alice').open(`${url}/me`);
    const { accessToken } = await app.nest
      .get(OAuth2AuthorizedClientManager)
      .authorize({ clientRegistrationId: 'job' });

    expect(page.body.name).toBe('alice@example.com');
    expect(await server.lookUp(accessToken.tokenValue)).toMatchObject({ clientId: job.clientId, scope: 'read write' });
  });

  it("sends a browser to a common provider, with the user's changes", async () => {
    const yml = parse(`
      spring.security.oauth2.client:
        registration.github: { client-id: 12345, client-secret: s }
        provider.github.authorization-uri: ${server.issuer}/enterprise?allow_signup=false`);
    const app = await startApp(adapter, { ...fromSpringProperties(yml), oauth2Login: true });

    const { location } = await newBrowser().request(`http://127.0.0.1:${app.port}/oauth2/authorization/github`);

    expect(location).toContain(`${server.issuer}/enterprise?`);
    expect(Object.fromEntries(new URL(location).searchParams)).toMatchObject({
      client_id: '12345',
      scope: 'read:user',
      allow_signup: 'false',
    });
  });
});
