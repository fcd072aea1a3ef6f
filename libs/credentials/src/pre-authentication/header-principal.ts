import { type OperatorLog, option, type OptionSchema, quote } from 'nest-security/security-core';
import { headerValues, isFromTrustedProxy, type SecurityRequest } from 'nest-security/security-web';
import { malformedCredentials } from '../attempts/password-authenticator.js';
import { PreAuthenticatedAuthenticationToken } from './pre-authenticated-provider.js';

/** A user whom a gateway names. Its headers count only from `trustedProxies`, which must set or strip them on every request. */
export interface PreAuthenticatedOptions {
  /** Such as `X-Forwarded-User`. */
  readonly principalHeader: string;
  /** A header with a comma-separated list, whose entries become authorities. */
  readonly authoritiesHeader?: string;
  /**
   * Goes before each entry of that list.
   * @defaultValue 'ROLE_'
   */
  readonly authorityPrefix?: string;
}

export const preAuthenticatedSchema: OptionSchema = option.object<PreAuthenticatedOptions>(
  { principalHeader: option.headerName, authoritiesHeader: option.headerName, authorityPrefix: option.anyText },
  { required: ['principalHeader'] },
);

export function headerPrincipal(
  { principalHeader, authoritiesHeader, authorityPrefix = 'ROLE_' }: PreAuthenticatedOptions,
  log: OperatorLog,
) {
  return (request: SecurityRequest): PreAuthenticatedAuthenticationToken | undefined => {
    if (!request.headers[principalHeader.toLowerCase()]) return undefined;
    if (!isFromTrustedProxy(request)) {
      log.warn(
        'header_not_trusted',
        `${principalHeader} came from ${quote(request.remoteAddress)}, which is not in trustedProxies, and was ignored.`,
      );
      return undefined;
    }
    const name = theOnly(request, principalHeader);
    const entries = authoritiesHeader ? theOnly(request, authoritiesHeader).split(',') : [];
    const authorities = entries
      .map((entry) => entry.trim())
      .filter(Boolean)
      .map((entry) => authorityPrefix + entry);
    return new PreAuthenticatedAuthenticationToken({ principal: name, authorities });
  };
}

/** With two, the gateway has added its own to the client's. */
function theOnly(request: SecurityRequest, name: string): string {
  const [value = '', second] = headerValues(request, name.toLowerCase());
  if (second !== undefined) throw malformedCredentials(`The request has ${name} more than once`);
  // Node reads a header as Latin-1, and gateways write UTF-8.
  const text = Buffer.from(value, 'latin1').toString('utf8');
  return text.includes('\uFFFD') ? value : text;
}
