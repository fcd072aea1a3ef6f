import type { CredentialsChainOptions } from 'nest-security/credentials';
import { issuerOf } from 'nest-security/oauth2-core';
import type { BearerTokenOptions, ResourceServerOptions } from 'nest-security/oauth2-resource-server';
import { hasMethod } from 'nest-security/security-core';
import { DEFAULT_SESSION, type CommonChainOptions } from 'nest-security/security-web';
import type { Scheme } from './document.js';

export interface ChainOptions extends CommonChainOptions, CredentialsChainOptions {
  readonly resourceServer?: ResourceServerOptions;
  readonly oauth2Login?: unknown;
}

/** One way to authenticate. Its name is the default of `@nestjs/swagger`'s decorator, where there is one. */
export interface Mechanism {
  readonly name: string;
  readonly scheme: Scheme;
  /** Whether its callers get their authorities from a token's scopes. */
  readonly hasScopes?: boolean;
}

/** `preAuthenticated` is not among them: the gateway sets its header, and a client must not. */
export function mechanismsOf(chain: ChainOptions, baseUrl: string | undefined, is30: boolean): Mechanism[] {
  const {
    resourceServer,
    httpBasic,
    x509,
    oauth2Login,
    formLogin,
    session = Boolean(oauth2Login || formLogin),
  } = chain;
  const all = resourceServer ? tokenMechanisms(resourceServer) : [];
  if (httpBasic) all.push({ name: 'basic', scheme: { type: 'http', scheme: 'basic' } });
  if (x509 && !is30) all.push({ name: 'x509', scheme: { type: 'mutualTLS' } });
  if (session) {
    const { cookieName = DEFAULT_SESSION.cookieName } = session === true ? {} : session;
    const name = baseUrl?.startsWith('https:') ? `__Host-${cookieName}` : cookieName;
    const description = `The session of a browser that has logged in.${baseUrl ? '' : ' Over HTTPS its name starts with `__Host-`.'}`;
    all.push({ name: 'cookie', scheme: { type: 'apiKey', in: 'cookie', name, description } });
  }
  return all;
}

function tokenMechanisms(options: ResourceServerOptions): Mechanism[] {
  const { bearerToken = {}, dpop, jwt, opaqueToken } = options;
  const schemes: Record<string, Scheme> = {};
  const apiKey = (place: string, name: string): Scheme => ({
    type: 'apiKey',
    in: place,
    name,
    description: 'An access token.',
  });

  // Only a resolver knows where it looks.
  const hasResolver = typeof bearerToken === 'function' || hasMethod(bearerToken, 'resolve');
  if (!hasResolver && !(typeof dpop === 'object' && dpop.required)) {
    const { headerName = 'Authorization', allowQueryParameter, cookieName } = bearerToken as BearerTokenOptions;
    const isStandard = headerName.toLowerCase() === 'authorization';
    const issuer = providerOf(options);
    if (isStandard && issuer)
      schemes.oauth2 = { type: 'openIdConnect', openIdConnectUrl: `${issuer}/.well-known/openid-configuration` };
    schemes.bearer = isStandard
      ? { type: 'http', scheme: 'bearer', ...(jwt && !opaqueToken && { bearerFormat: 'JWT' }) }
      : apiKey('header', headerName);
    if (allowQueryParameter) schemes.bearerQuery = apiKey('query', 'access_token');
    if (cookieName) schemes.bearerCookie = apiKey('cookie', cookieName);
  }
  if (dpop) schemes.dpop = { type: 'http', scheme: 'DPoP', description: 'A bound token, with its proof in `DPoP`.' };
  return Object.entries(schemes).map(([name, scheme]) => ({ name, scheme, hasScopes: true }));
}

/** The document may be public, so it names no tenant, and no `discoveryUri`, which is often an internal address. */
function providerOf({ jwt, opaqueToken }: ResourceServerOptions): string | undefined {
  const hasOwnKey = jwt?.publicKey ?? jwt?.publicKeyLocation ?? jwt?.secret ?? jwt?.decoder;
  const issuerUri = (hasOwnKey ? undefined : jwt?.issuerUri) ?? opaqueToken?.issuerUri;
  if (!issuerUri || !URL.canParse(issuerUri)) return undefined;
  const { origin, pathname } = new URL(issuerOf(issuerUri));
  return origin + pathname.replace(/\/$/, '');
}
