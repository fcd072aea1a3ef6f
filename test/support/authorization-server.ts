import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { decodeJwt } from 'jose';
import { listen } from './http.js';
import { errors, interactionPolicy, newKey, Provider, quietly } from './provider.js';
import { signToken } from './tokens.js';

export const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
export const TOKEN_EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
export const EXTENSION = 'urn:test:grant';
export const PASSWORD = 'correct horse';

const SCOPES = ['openid', 'offline_access', 'profile', 'email', 'read', 'write'];

// The provider has no handlers for these. It still authenticates the client, reads the request and mints the tokens.
const OWN_GRANTS = {
  password: [['username', 'password'], ({ username, password }) => password === PASSWORD && username],
  [JWT_BEARER]: [['assertion'], ({ assertion }) => decodeJwt(assertion).sub],
  [TOKEN_EXCHANGE]: [
    ['subject_token', 'subject_token_type'],
    async ({ subject_token: token }, oidc) => (await oidc.AccessToken.find(token))?.accountId ?? decodeJwt(token).sub,
  ],
  [EXTENSION]: [['ticket'], ({ ticket }) => ticket],
};

/** Left to itself, the provider takes `acr_values` for a wish. RFC 9470 has it ask the user again. */
function steppingUp() {
  const policy = interactionPolicy.base();
  const isTooLow = ({ oidc: { params, session, result } }) =>
    Boolean(params.acr_values) && !result?.login && !params.acr_values.split(' ').includes(session.acr);
  policy.get('login').checks.add(new interactionPolicy.Check('acr_values', 'A higher level is needed', isTooLow));
  return policy;
}

function configuration(key, state) {
  return {
    interactions: { policy: steppingUp() },
    jwks: { keys: [{ ...key.privateKey.export({ format: 'jwk' }), kid: key.kid }] },
    cookies: { keys: [randomUUID()] },
    scopes: SCOPES,
    acrValues: ['basic', 'mfa'],
    ttl: {
      ...Object.fromEntries(['Grant', 'RefreshToken', 'Session', 'Interaction', 'IdToken'].map((kind) => [kind, 1e6])),
      AccessToken: () => state.tokenSeconds,
      ClientCredentials: () => state.tokenSeconds,
    },
    claims: { openid: ['sub', 'acr', 'auth_time'], profile: ['name', 'roles'], email: ['email'] },
    findAccount: (_ctx, sub) => ({
      accountId: sub,
      claims: () => ({ sub, name: sub.toUpperCase(), email: `${sub}@example.com`, roles: state.roles }),
    }),
    issueRefreshToken: (_ctx, client) => client.grantTypeAllowed('refresh_token'),
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    pkce: { required: () => true },
    enabledJWA: { idTokenSigningAlgValues: ['RS256', 'HS256'] },
    renderError: (ctx, out) => void (ctx.body = out),
    // It refuses to call loopback. The back channel of the test's own applications is let through, and nothing else.
    fetch: (url, init) =>
      state.appOrigins.has(new URL(url).origin)
        ? fetch(url, { ...init, dispatcher: undefined })
        : Promise.reject(new Error(`${url} is not the test's own.`)),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true, allowedPolicy: () => true },
      dPoP: { enabled: true, nonceSecret: Buffer.alloc(32, 1), requireNonce: () => state.requiresNonce },
      pushedAuthorizationRequests: { enabled: true },
      backchannelLogout: { enabled: true },
      rpInitiatedLogout: {
        logoutSource: (ctx, form) => void (ctx.body = form),
        postLogoutSuccessSource: (ctx) => void (ctx.body = 'Logged out'),
      },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo: (_ctx, audience) => ({ audience, scope: 'read write', accessTokenFormat: 'jwt' }),
      },
    },
  };
}

/** Logs in whoever the test's browser names, and consents to everything. The user `nobody` declines. */
async function interact(oidc, state, request, response) {
  const { params } = await oidc.interactionDetails(request, response);
  const accountId = request.headers['x-test-user'];
  if (accountId === 'nobody')
    return oidc.interactionFinished(request, response, { error: 'access_denied', error_description: '<b>No</b>' });

  const grant = new oidc.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope ?? '');
  if (params.resource) grant.addResourceScope(params.resource, params.scope ?? '');
  const acr = state.canStepUp && params.acr_values ? params.acr_values.split(' ')[0] : 'basic';
  await oidc.interactionFinished(request, response, {
    login: { accountId, acr },
    consent: { grantId: await grant.save() },
  });
}

function registerGrants(oidc) {
  for (const [grantType, [parameters, userOf]] of Object.entries(OWN_GRANTS)) {
    const handler = async (ctx) => {
      const { client, params } = ctx.oidc;
      const accountId = await userOf(params, oidc);
      if (!accountId) throw new errors.InvalidGrant();
      const grant = new oidc.Grant({ accountId, clientId: client.clientId });
      grant.addOIDCScope(params.scope ?? '');
      const shared = { accountId, client, scope: params.scope, grantId: await grant.save(), gty: grantType };
      const token = new oidc.AccessToken(shared);
      ctx.body = {
        access_token: await token.save(),
        token_type: 'Bearer',
        expires_in: token.expiration,
        ...(grantType === 'password' && { refresh_token: await new oidc.RefreshToken(shared).save() }),
      };
    };
    oidc.registerGrantType(grantType, handler, [...parameters, 'scope']);
  }
}

/** A real OpenID provider for the tests of one file, with every grant, and with refresh-token rotation on. */
export async function sharedAuthorizationServer() {
  const key = newKey();
  const state = { appOrigins: new Set() };
  const http = await listen((request, response) => {
    state.paths.push(request.url.split('?')[0]);
    if (state.outage?.(request, response)) return;
    if (request.url.startsWith('/interaction/')) void interact(oidc, state, request, response);
    else void handle(request, response);
  });
  const oidc = await quietly(() => new Provider(http.url, configuration(key, state)));
  registerGrants(oidc);
  oidc.use(async (ctx, next) => {
    await next();
    if (ctx.oidc?.route === 'token')
      state.tokenRequests.push({ ...ctx.oidc.body, headers: ctx.headers, reply: ctx.body });
  });
  const handle = oidc.callback();

  const reset = () =>
    void Object.assign(state, {
      tokenSeconds: 600,
      requiresNonce: false,
      canStepUp: true,
      roles: undefined,
      outage: undefined,
      paths: [],
      tokenRequests: [],
    });
  reset();
  beforeEach(reset);
  afterAll(http.close);

  return Object.assign(state, {
    issuer: http.url,
    port: http.port,
    oidc,
    close: http.close,
    reopen: async () => http.server.listening || once(http.server.listen(http.port, '127.0.0.1'), 'listening'),
    grantsAsked: () => state.tokenRequests.map((each) => each.grant_type),
    /** What the provider knows of an opaque access token that is still good. */
    lookUp: async (token) => (await oidc.AccessToken.find(token)) ?? oidc.ClientCredentials.find(token),
    /** With the provider's key, for tokens that it would never issue. */
    forge: (claims, header) => signToken(key, { iss: http.url, ...claims }, header),

    /** @returns the options of a registration. `update` changes what the provider knows, once the application's port is known. */
    async addClient(metadata = {}) {
      const [clientId, clientSecret] = [`app-${randomUUID()}`, `s-e_c+r/e t%${randomUUID()}`];
      const usesSecret = !['none', 'private_key_jwt'].includes(metadata.token_endpoint_auth_method);
      const all = {
        client_id: clientId,
        ...(usesSecret && { client_secret: clientSecret }),
        grant_types: ['client_credentials', 'refresh_token', ...Object.keys(OWN_GRANTS)],
        response_types: [],
        redirect_uris: [],
        ...metadata,
      };
      const update = (more) => oidc.Client.adapter.upsert(clientId, { ...Object.assign(all, more) });
      await update();
      const registration = { provider: { issuerUri: http.url }, clientId, ...(usesSecret && { clientSecret }) };
      return Object.defineProperty(registration, 'update', { value: update });
    },
  });
}
