import { type Claims, isJsonObject, issuerOf } from 'nest-security/oauth2-core';
import { option, type OptionSchema } from 'nest-security/security-core';
import type { SecurityEndpoint, SecurityRequest } from 'nest-security/security-web';
import type { DpopVerifier } from '../binding/dpop-verifier.js';
import type { BearerTokenOptions } from '../bearer/bearer-token-resolver.js';
import type { TenantOptions } from '../tenants/tenant-options.js';

/** The public document by which clients find this API's providers (RFC 9728). */
export interface ProtectedResourceMetadataOptions {
  /**
   * This API's identifier. Its path goes after the well-known one: `https://api.example/mcp` is described at
   * `/.well-known/oauth-protected-resource/mcp`.
   * @defaultValue `baseUrl`, or the origin that the request asked for
   */
  readonly resource?: string;
  /**
   * The issuers that clients may use.
   * @defaultValue the `issuerUri` of `jwt` and `opaqueToken`. Tenants are never listed unasked.
   */
  readonly authorizationServers?: readonly string[];
  /** The scopes that clients may ask for. */
  readonly scopesSupported?: readonly string[];
  /** For people to read. */
  readonly resourceName?: string;
  /** More members, by their names in the document. */
  readonly additionalMetadata?: Claims;
}

export const metadataSchema: OptionSchema = option.object<ProtectedResourceMetadataOptions>({
  resource: option.refined<string>(option.url, (url) =>
    /^https?:\/\/[^/?#]+(?:\/[\w.~-]+)*\/?$/i.test(url)
      ? undefined
      : 'Use only plain path segments, and no query or fragment.',
  ),
  authorizationServers: option.list(option.url),
  scopesSupported: option.list(option.text),
  resourceName: option.text,
  additionalMetadata: option.accepting('an object', isJsonObject),
});

const WELL_KNOWN = '/.well-known/oauth-protected-resource';
// The document is public, and clients in a browser read it too.
const ANY_ORIGIN = { 'access-control-allow-origin': '*' };

export function protectedResourceMetadata(
  options: ProtectedResourceMetadataOptions,
  { jwt, opaqueToken }: TenantOptions,
  { allowFormParameter, allowQueryParameter }: BearerTokenOptions,
  dpop: DpopVerifier | undefined,
): { readonly endpoints: SecurityEndpoint[]; readonly urlOf: (request: SecurityRequest) => string } {
  const resource = options.resource === undefined ? undefined : new URL(options.resource);
  const path = WELL_KNOWN + (resource?.pathname.replace(/\/$/, '') ?? '');
  const issuers = [...new Set([jwt?.issuerUri ?? [], opaqueToken?.issuerUri ?? []].flat().map(issuerOf))];
  const document = {
    authorization_servers: options.authorizationServers ?? (issuers.length > 0 ? issuers : undefined),
    bearer_methods_supported: [
      'header',
      ...(allowFormParameter ? ['body'] : []),
      ...(allowQueryParameter ? ['query'] : []),
    ],
    scopes_supported: options.scopesSupported,
    resource_name: options.resourceName,
    dpop_signing_alg_values_supported: dpop?.algorithms,
    dpop_bound_access_tokens_required: dpop?.isRequired,
    ...options.additionalMetadata,
  };

  return {
    urlOf: (request) => (resource?.origin ?? request.baseUrl) + path,
    endpoints: [
      {
        method: 'GET',
        path,
        handle(exchange) {
          const body = { resource: options.resource ?? exchange.request.baseUrl, ...document };
          exchange.respond({ status: 200, headers: ANY_ORIGIN, body });
        },
      },
      {
        method: 'OPTIONS',
        path,
        handle: (exchange) =>
          exchange.respond({ status: 204, headers: { ...ANY_ORIGIN, 'access-control-allow-headers': '*' } }),
      },
    ],
  };
}
