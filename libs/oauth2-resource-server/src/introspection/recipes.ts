import { claimAsText, parseJwt } from 'nest-security/oauth2-core';
import { AuthenticationServiceException } from 'nest-security/security-core';
import { InvalidBearerTokenException } from '../bearer/bearer-token-exceptions.js';
import type { OpaqueTokenIntrospector } from './opaque-token-introspector.js';

/**
 * Introspects a JWT, so that revocation counts, and makes its claims the attributes. The reply wins where both have
 * one. It is the provider that checks the signature.
 */
export const jwtClaimsIntrospector: OpaqueTokenIntrospector = {
  async introspect(token, standard) {
    const reply = await standard.introspect(token);
    const claims = parseJwt(token)?.claims;
    if (claims?.sub !== undefined && reply.sub !== undefined && claimAsText('sub', claims.sub) !== reply.sub) {
      throw new InvalidBearerTokenException(undefined, {
        detail: "The token's sub is not the one that its provider reports.",
      });
    }
    return { ...claims, ...reply };
  },
};

// These say what the token may do. A profile, which its user can often edit, has no say in that.
const OF_THE_TOKEN = new Set([
  'scope',
  'scp',
  'aud',
  'iss',
  'exp',
  'nbf',
  'iat',
  'cnf',
  'acr',
  'auth_time',
  'client_id',
  'azp',
]);

/** Adds the user's profile from the UserInfo endpoint, for a bearer token that has the scope `openid`. */
export const userInfoIntrospector: OpaqueTokenIntrospector = {
  async introspect(token, standard) {
    const reply = await standard.introspect(token);
    const scopes: unknown = typeof reply.scope === 'string' ? reply.scope.split(' ') : reply.scope;
    if (reply.sub === undefined || reply.cnf || !Array.isArray(scopes) || !scopes.includes('openid')) return reply;

    const profile = await standard.userInfo(token);
    // OpenID Connect Core §5.3.2.
    if ((typeof profile.sub === 'number' ? String(profile.sub) : profile.sub) !== reply.sub) {
      throw new AuthenticationServiceException("UserInfo is about another sub than the token's. Check userInfoUri.", {
        code: 'provider_reply_invalid',
      });
    }
    return { ...Object.fromEntries(Object.entries(profile).filter(([name]) => !OF_THE_TOKEN.has(name))), ...reply };
  },
};
