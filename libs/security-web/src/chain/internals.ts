import type { ExecutionContext } from '@nestjs/common';
import type { X509Certificate } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { MatcherTable } from '../matching/matcher-table.js';
import type { RequestMatcher } from '../matching/request-matcher.js';
import type { IncomingRequest } from '../request/incoming-request.js';
import type { SecurityRequest } from '../request/security-request.js';
import { Exchange } from './exchange.js';
import type { SecurityExchange } from './security-filter.js';

// What our other libs need of a request beyond its public face.

/** @internal */
export const exchangeOf = (context: ExecutionContext): SecurityExchange | undefined =>
  Exchange.of(context.getArgByIndex(0));

/** @internal */
export const adapterRequestOf = (exchange: SecurityExchange): object => (exchange as Exchange).adapterRequest;

/** @internal */
export const responseOf = (exchange: SecurityExchange): ServerResponse => (exchange as Exchange).response;

/**
 * Whether what a browser sends by itself may authenticate this request. Not if it has failed the CSRF check.
 * @internal
 */
export const mayUseAmbientCredentials = (exchange: SecurityExchange): boolean =>
  !(exchange as Exchange).csrfDoubt && !(exchange as Exchange).isCrossOrigin;

/** @internal */
export const suppliedTokenOf = (exchange: SecurityExchange): string | undefined => (exchange as Exchange).suppliedToken;

/** @internal */
export const isFromTrustedProxy = (request: SecurityRequest): boolean => (request as IncomingRequest).viaProxy;

/** @internal */
export const verifiedCertificateOf = (request: SecurityRequest): X509Certificate | undefined =>
  (request as IncomingRequest).verifiedCertificate;

/**
 * Reads the path as the router does.
 * @internal
 */
export function matcherOf(matchers: readonly RequestMatcher[]): (exchange: SecurityExchange) => boolean {
  const table = new MatcherTable([[matchers, true]]);
  return (exchange) => table.find(exchange.request.method, (exchange as Exchange).path!, false) !== undefined;
}
