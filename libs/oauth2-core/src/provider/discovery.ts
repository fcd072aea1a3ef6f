import { quote } from 'nest-security/security-core';
import { ProviderFailure, type ProviderHttp } from './provider-http.js';

/** @internal */
export interface ProviderMetadata {
  readonly issuer: string;
  readonly document: Readonly<Record<string, unknown>>;
  /**
   * @param option - the one that could give this URL instead.
   * @throws {@link ProviderFailure} unless the document has a URL that we would call.
   */
  readonly endpoint: (name: string, option: string) => string;
}

export interface ProviderLocation {
  readonly issuerUri?: string;
  readonly discoveryUri?: string;
}

/**
 * What Entra ID's shared endpoints publish in place of a tenant's id.
 * @internal
 */
export const TENANT_PLACEHOLDER = '{tenantid}';

const WELL_KNOWN = /\/\.well-known\/(?:openid-configuration|oauth-authorization-server)(?=\/|$)/;

/**
 * People paste the document's URL for the issuer's, and both mean the same.
 * @internal
 */
export function issuerOf(issuerUri: string): string {
  return issuerUri.replace(WELL_KNOWN, '');
}

/** Reads a provider's metadata, and checks that it is the expected issuer's (RFC 8414 §3.3). */
export async function discover(
  http: ProviderHttp,
  { issuerUri, discoveryUri }: ProviderLocation,
): Promise<ProviderMetadata> {
  const [url, document] = await fetchFirst(http, locationsOf((discoveryUri ?? issuerUri)!));
  const member = (name: string, option: string): string => {
    const value = document[name];
    if (typeof value === 'string' && value) return value;
    throw new ProviderFailure(
      'provider_reply_invalid',
      url,
      `The document has no ${name}. Check the URL, or set ${option}.`,
    );
  };
  const endpoint = (name: string, option: string): string => http.checkTransport(member(name, option));
  const issuer = member('issuer', 'discoveryUri');
  if (issuerUri === undefined) return { issuer, document, endpoint };

  const expected = issuerOf(issuerUri);
  if (!isSameIssuer(expected, issuer)) {
    throw new ProviderFailure(
      'provider_issuer_mismatch',
      url,
      `The document is for the issuer ${quote(issuer)}, but issuerUri is ${quote(expected)}. ` +
        'If it is the right provider, set issuerUri to its issuer and discoveryUri to this URL.',
    );
  }
  return { issuer, document, endpoint };
}

/** OpenID Connect Discovery §4, then the two forms of RFC 8414 §3. */
function locationsOf(given: string): string[] {
  const { origin, pathname, search } = new URL(given);
  if (pathname.includes('/.well-known/')) return [given];
  const path = pathname.replace(/\/$/, '');
  const locations = [
    `${path}/.well-known/openid-configuration`,
    `/.well-known/openid-configuration${path}`,
    `/.well-known/oauth-authorization-server${path}`,
  ];
  return [...new Set(locations)].map((location) => origin + location + search);
}

/** Only "not here" moves on to the next location. */
async function fetchFirst(http: ProviderHttp, urls: readonly string[]): Promise<[string, Record<string, unknown>]> {
  let first: ProviderFailure | undefined;
  for (const url of urls) {
    try {
      return [url, await http.fetchJson(url, { purpose: 'discovery' })];
    } catch (error) {
      if (!(error instanceof ProviderFailure) || Math.floor((error.replyStatus ?? 0) / 100) !== 4) throw error;
      first ??= error;
    }
  }
  const reason = `It answered ${first?.replyStatus}, and no other location has a discovery document. Check issuerUri, or name the endpoint itself.`;
  throw new ProviderFailure('provider_unreachable', urls[0]!, reason);
}

/** A final slash does not count here; tokens are then held to the provider's own spelling. */
function isSameIssuer(expected: string, published: string): boolean {
  const [ours, theirs] = [expected, published].map((issuer) => issuer.replace(/\/$/, '').split('/')) as [
    string[],
    string[],
  ];
  const isShared = (part: string | undefined): boolean => part === 'common' || part === 'organizations';
  return (
    ours.length === theirs.length &&
    theirs.every((part, index) => part === ours[index] || (part === TENANT_PLACEHOLDER && isShared(ours[index])))
  );
}
