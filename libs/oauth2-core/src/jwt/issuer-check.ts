import { AuthenticationServiceException, quote } from 'nest-security/security-core';
import { issuerOf, TENANT_PLACEHOLDER } from '../provider/discovery.js';
import { BadJwtException } from './jwt-decoder.js';
import type { JwtDecoderOptions } from './jwt-options.js';
import type { TokenCheck } from './token-checks.js';

/** Compares `iss` exactly with the issuer that published the keys, or else with `issuerUri`. */
export function issuerCheck(options: JwtDecoderOptions, place: string): TokenCheck {
  const { issuerUri, additionalIssuers = [], allowedTenants } = options;
  const configured = issuerUri && issuerOf(issuerUri);

  return ({ issuer, claims: { tid } }, keyIssuer) => {
    const main = keyIssuer ?? configured;
    if (main !== undefined) {
      if (allowedTenants === undefined && main.includes(TENANT_PLACEHOLDER)) throw tenantsUndecided(main, place);
      if (!isIssuer(main, issuer, tid) && !additionalIssuers.some((each) => isIssuer(each, issuer, tid)))
        throw mismatch(issuer, [main, ...additionalIssuers], place);
    }
    if (allowedTenants !== undefined && allowedTenants !== 'any' && !allowedTenants.includes(tid as string)) {
      throw new BadJwtException("The token's tenant is not accepted", {
        code: 'jwt_tenant_refused',
        detail: `The token's tid is ${quote(tid)}, which is not in ${place}.allowedTenants. Add it if you serve that tenant.`,
      });
    }
  };
}

function isIssuer(accepted: string, issuer: string | undefined, tenant: unknown): boolean {
  if (!accepted.includes(TENANT_PLACEHOLDER)) return accepted === issuer;
  return (
    typeof tenant === 'string' && /^[\w-]+$/.test(tenant) && accepted.replace(TENANT_PLACEHOLDER, tenant) === issuer
  );
}

function tenantsUndecided(issuer: string, place: string): AuthenticationServiceException {
  return new AuthenticationServiceException(
    `The issuer ${quote(issuer)} stands for every tenant of the provider. Set ${place}.allowedTenants to a list of ids, or to 'any'.`,
    { code: 'tenants_not_configured' },
  );
}

function mismatch(issuer: string | undefined, accepted: readonly string[], place: string): BadJwtException {
  let remedy = `If that provider is yours, correct ${place}.issuerUri.`;
  if (issuer?.startsWith('https://sts.windows.net/')) {
    remedy = `It is an Entra ID v1 token. Set requestedAccessTokenVersion to 2 in the API's manifest, or list this issuer in ${place}.additionalIssuers.`;
  } else if (accepted.some((each) => `${each}/` === issuer || each === `${issuer}/`)) {
    remedy = `They differ in the final slash: correct ${place}.issuerUri.`;
  }
  return new BadJwtException("The token's issuer is not trusted", {
    code: 'jwt_issuer_mismatch',
    detail: `The token is from ${quote(issuer)}, but this API trusts ${quote(accepted)}. ${remedy}`,
  });
}
