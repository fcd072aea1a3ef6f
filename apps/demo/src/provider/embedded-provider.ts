import { generateKeyPairSync, type KeyObject, randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { AuthorizationGrantType } from 'nest-security';
import type { Adapter, ClientMetadata, Configuration } from 'oidc-provider';
import { interact, logoutPages, renderError } from './provider-pages.js';
import { addTokenExchange } from './token-exchange.js';

export const CLIENT = { id: 'demo-client', secret: 'demo-secret' };
/** The API's own client, for introspection and for calls to the archive. */
export const API_CLIENT = { id: 'messages-api', secret: 'messages-api-secret' };
export const WEB_CLIENT = { id: 'web-app', secret: 'web-app-secret' };
/** Swagger UI runs in the browser, so it has no secret and must use PKCE. */
export const DOCS_CLIENT_ID = 'swagger-ui';
/** A client that asks for this resource gets an opaque token. */
export const OPAQUE_RESOURCE = 'urn:demo:messages:opaque';
const ARCHIVE_RESOURCE = 'urn:demo:archive';

const SCOPES = ['message:read', 'message:write'];
const FOR_A_DAY = { RefreshToken: 86_400, Grant: 86_400, Session: 86_400 };

export interface EmbeddedProvider {
  readonly issuer: string;
  /** Registers the web application and the API's Swagger UI, once their URLs are known. */
  admit(webUrl: string, apiUrl: string): Promise<void>;
  close(): void;
}

/** A real OpenID provider on loopback, with a new key at each start. It stands in for Keycloak, Auth0 or Entra ID. */
export async function startProvider(port: number): Promise<EmbeddedProvider> {
  const server = createServer().listen(port, '127.0.0.1');
  await once(server, 'listening');
  const issuer = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const key = { ...generateKeyPairSync('rsa', { modulusLength: 2048 }), kid: randomUUID() };
  const { default: Provider, errors } = await withoutNotices(() => import('oidc-provider'));
  const provider = await withoutNotices(async () => new Provider(issuer, configuration(key)));
  addTokenExchange(provider, errors, key);
  const handle = provider.callback();
  let home = issuer;
  server.on('request', (request, response) => {
    if (request.url?.startsWith('/interaction/'))
      interact(provider, home, request, response).catch(() => response.destroy());
    else void handle(request, response);
  });
  const clients = (provider.Client as unknown as { adapter: Adapter }).adapter;
  return {
    issuer,
    async admit(webUrl, apiUrl) {
      home = webUrl;
      await clients.upsert(WEB_CLIENT.id, webClient(webUrl), 365 * 86_400);
      await clients.upsert(DOCS_CLIENT_ID, docsClient(apiUrl), 365 * 86_400);
    },
    close: () => server.close().closeAllConnections(),
  };
}

function webClient(url: string): ClientMetadata {
  return {
    client_id: WEB_CLIENT.id,
    client_secret: WEB_CLIENT.secret,
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: [`${url}/login/oauth2/code/demo`],
    post_logout_redirect_uris: [`${url}/login?logout`],
  };
}

function docsClient(url: string): ClientMetadata {
  return {
    client_id: DOCS_CLIENT_ID,
    token_endpoint_auth_method: 'none',
    redirect_uris: [`${url}/docs/oauth2-redirect.html`],
  };
}

function configuration({ privateKey, kid }: { privateKey: KeyObject; kid: string }): Configuration {
  return {
    jwks: { keys: [{ ...privateKey.export({ format: 'jwk' }), kid }] },
    cookies: { keys: [randomBytes(32).toString('hex')] },
    responseTypes: ['code'],
    scopes: ['openid', 'offline_access', ...SCOPES],
    ttl: { ClientCredentials: 3600, AccessToken: 300, IdToken: 300, Interaction: 3600, ...FOR_A_DAY },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    issueRefreshToken: (_context, client) => client.grantTypeAllowed('refresh_token'),
    renderError,
    clientBasedCORS: (_context, origin, client) =>
      client.clientId === DOCS_CLIENT_ID && client.redirectUris!.some((uri) => new URL(uri).origin === origin),
    clients: [
      {
        client_id: CLIENT.id,
        client_secret: CLIENT.secret,
        grant_types: ['client_credentials'],
        response_types: [],
        redirect_uris: [],
      },
      {
        client_id: API_CLIENT.id,
        client_secret: API_CLIENT.secret,
        grant_types: ['client_credentials', AuthorizationGrantType.TOKEN_EXCHANGE],
        response_types: [],
        redirect_uris: [],
      },
    ],
    features: {
      devInteractions: { enabled: false },
      rpInitiatedLogout: logoutPages,
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: (_context, client) => client.clientId === API_CLIENT.id },
      revocation: { enabled: true, allowedPolicy: (_context, client, token) => client.clientId === token.clientId },
      resourceIndicators: {
        enabled: true,
        defaultResource: () => 'urn:demo:messages',
        getResourceServerInfo: (_context, resource, { clientId }) => ({
          ...(resource === ARCHIVE_RESOURCE && clientId === API_CLIENT.id
            ? { audience: 'archive', scope: 'archive:count' }
            : { audience: 'messages', scope: SCOPES.join(' ') }),
          accessTokenFormat: resource === OPAQUE_RESOURCE ? 'opaque' : 'jwt',
        }),
      },
    },
  };
}

/** The provider warns that it keeps its data in memory and prefers a newer Node. Neither matters for a demo. */
async function withoutNotices<T>(work: () => Promise<T>): Promise<T> {
  const { warn } = console;
  console.warn = (...args: unknown[]) => {
    if (!String(args[0]).includes('oidc-provider')) warn(...args);
  };
  try {
    return await work();
  } finally {
    console.warn = warn;
  }
}
