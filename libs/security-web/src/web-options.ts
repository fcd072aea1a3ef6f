import { option, type OptionEntries } from 'nest-security/security-core';
import type { CommonChainOptions } from './chain/chain-options.js';
import { type FirewallOptions, firewallSchema } from './firewall/firewall.js';
import { findRangeFault } from './request/address-ranges.js';
import type { Deployment } from './request/incoming-request.js';
import { TrustedProxies } from './request/trusted-proxies.js';
import { type MicroserviceSecurityOptions, microserviceSchema } from './transports/transport-options.js';

/** The options that all chains share. */
export interface SecurityWebOptions {
  /**
   * The addresses or CIDR ranges whose `X-Forwarded-For`, `-Proto` and `-Host` count. A client that can connect from
   * one of them can claim any address. The adapter's own proxy setting plays no part.
   * @defaultValue none
   */
  readonly trustedProxies?: readonly string[];
  /**
   * The application's public URL.
   * @defaultValue what each request asked for
   */
  readonly baseUrl?: string;
  /**
   * The header in which `trustedProxies` pass on the client's certificate. They must set or strip it on every request:
   * a certificate is public, so whoever can send this header can claim any.
   */
  readonly clientCertificateHeader?: string;
  /** Which unusual requests reach a chain. */
  readonly firewall?: FirewallOptions;
  /** Where messages have their token. */
  readonly microservices?: MicroserviceSecurityOptions;
  /**
   * Nest context types that we let through unchecked: `'ws'`, `'rpc'`, `'graphql'`, a library's own, or
   * `'external'` for a library that names none.
   * Securing them is then up to you; rules on methods still apply.
   * @defaultValue none: those first three are secured, and any other is denied
   */
  readonly unsecuredTransports?: readonly string[];
  /**
   * Logs one line for each request, at the debug level: its chain, each filter's outcome and the rule that decided.
   * The line has the path, and no query, header or token.
   * @defaultValue false
   */
  readonly debug?: boolean;
}

/**
 * One chain inline, or several.
 * @internal
 */
export type WebOptionsWithChains = SecurityWebOptions &
  CommonChainOptions & { readonly chains?: readonly CommonChainOptions[] };

const anyNumber = { mayBeEmpty: true };

/** @internal */
export const webEntries: OptionEntries<SecurityWebOptions> = {
  trustedProxies: option.list(option.refined(option.text, findRangeFault), anyNumber),
  baseUrl: option.refined<string>(option.url, (url) =>
    /[?#]/.test(url) ? 'Leave out the query and fragment.' : undefined,
  ),
  clientCertificateHeader: option.headerName,
  firewall: firewallSchema,
  debug: option.flag,
  microservices: microserviceSchema,
  unsecuredTransports: option.list(
    option.refined<string>(option.text, (type) =>
      type === 'http' ? "To open HTTP, use the rule { path: '/**', access: 'permitAll' }." : undefined,
    ),
    anyNumber,
  ),
};

/** @internal */
export function deploymentOf({ baseUrl, trustedProxies, clientCertificateHeader }: SecurityWebOptions): Deployment {
  return {
    proxies: new TrustedProxies(trustedProxies),
    baseUrl: baseUrl && new URL(baseUrl).href.replace(/\/$/, ''),
    clientCertificateHeader: clientCertificateHeader?.toLowerCase(),
  };
}
