import Tokens from '@fastify/csrf';
import { stringifySetCookie } from 'cookie';
import { isRandomSecret, randomSecret, SecurityException } from 'nest-security/security-core';
import { securityParameter } from '../authentication/parameter-decorators.js';
import { Exchange } from '../chain/exchange.js';
import type { SecurityExchange } from '../chain/security-filter.js';
import { cookiesOf, ownCookies } from '../cookies/browser-cookies.js';
import { type Html, html } from '../pages/page.js';

/** What a page needs to make an unsafe request. */
export interface CsrfToken {
  /** Different each time, and good until the user logs in or out. */
  readonly token: string;
  /** The form field to send it in: `_csrf`. */
  readonly parameterName: string;
  /** The header to send it in: `X-CSRF-TOKEN`. */
  readonly headerName: string;
}

export const CSRF_PARAMETER = '_csrf';

const SECRET_COOKIE = 'SECURITY_CSRF';
export const SCRIPT_COOKIE = 'XSRF-TOKEN';

const tokens = Tokens();

/** The request's {@link CsrfToken}, for a template. It creates no session. */
export function CurrentCsrfToken(): ParameterDecorator {
  return securityParameter((context) => csrfTokenOf(Exchange.of(context.getArgByIndex(0))));
}

/**
 * For a form of our own pages.
 * @internal
 */
export function csrfField(exchange: SecurityExchange): Html | false {
  const { checksCsrf } = exchange as Exchange;
  return checksCsrf && html`<input type="hidden" name="${CSRF_PARAMETER}" value="${csrfTokenOf(exchange).token}" />`;
}

function csrfTokenOf(given: SecurityExchange | undefined): CsrfToken {
  const exchange = given as Exchange | undefined;
  if (!exchange?.checksCsrf) {
    throw new SecurityException(500, 'csrf_not_enabled', 'Internal Server Error', {
      detail: 'A CSRF token was asked for in a chain that checks none. Set csrf: true.',
    });
  }
  exchange.isPrivate = true;
  return { token: newCsrfToken(exchange), parameterName: CSRF_PARAMETER, headerName: 'X-CSRF-TOKEN' };
}

/** @internal */
export function newCsrfToken(exchange: SecurityExchange): string {
  return tokens.create(secretOf(exchange as Exchange) ?? issueSecret(exchange as Exchange));
}

/** Never against the `XSRF-TOKEN` cookie itself: a sibling subdomain can set that one. */
export function isValidCsrfToken(exchange: Exchange, token: string): boolean {
  const secret = secretOf(exchange);
  return secret !== undefined && tokens.verify(secret, token);
}

/** Keeps a good token in the cookie from which axios and Angular take it, for a browser that we already know. */
export function offerCsrfCookie(exchange: Exchange): void {
  const { request, response, caller } = exchange;
  // Not on what the application lets shared caches keep.
  if (!/no-store|private/i.test(String(response.getHeader('cache-control') ?? 'private'))) return;
  const isKnown = secretOf(exchange) !== undefined || (caller?.authenticated && exchange.hasAmbientCaller);
  if (!isKnown || isValidCsrfToken(exchange, cookiesOf(request)[SCRIPT_COOKIE] ?? '')) return;
  const { token } = csrfTokenOf(exchange);
  exchange.setCookie(stringifySetCookie(SCRIPT_COOKIE, token, { path: '/', sameSite: 'lax', secure: request.secure }));
}

function secretOf({ session, csrfSecret, request }: Exchange): string | undefined {
  const secret = session?.csrfSecret ?? csrfSecret ?? ownCookies.get(request, SECRET_COOKIE);
  return isRandomSecret(secret) ? secret : undefined;
}

/** With no session the secret stays in the browser, so that an anonymous caller makes us hold nothing. */
function issueSecret(exchange: Exchange): string {
  ownCookies.set(exchange, SECRET_COOKIE, (exchange.csrfSecret = randomSecret()));
  return exchange.csrfSecret;
}
