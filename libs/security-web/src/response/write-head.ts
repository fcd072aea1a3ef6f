import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Exchange } from '../chain/exchange.js';
import { offerCsrfCookie } from '../csrf/csrf-token.js';
import type { Head, SecurityHeaders } from '../headers/security-headers.js';
import { setHeaders } from './send.js';

export type WriteHead = (this: ServerResponse, status: number, reason?: unknown, headers?: unknown) => ServerResponse;

/** Fastify passes all its headers to `writeHead`, and Node sends those faster than ones that were set one by one. */
class PassedHeaders implements Head {
  readonly all: OutgoingHttpHeaders = {};
  private readonly given: string[] = [];

  constructor(headers: OutgoingHttpHeaders) {
    for (const name of Object.keys(headers)) {
      this.given.push(name.toLowerCase());
      this.all[name] = headers[name];
    }
  }

  hasHeader(name: string): boolean {
    return this.given.includes(name);
  }

  setHeader(name: string, value: string): void {
    this.all[name] = value;
  }
}

/** Has the last word on the response's head: a refusal's status and headers, and the security headers. */
export function finishHeadOf(exchange: Exchange, withoutChain: SecurityHeaders): void {
  const { response } = exchange;
  // oxlint-disable-next-line typescript/unbound-method
  const writeHead = response.writeHead as WriteHead;
  const finish: WriteHead = function (status, reason, headers) {
    if (this.headersSent) return writeHead.call(this, status, reason, headers);
    const refusal = exchange.refusal?.yieldsToErrors && status >= 400 ? undefined : exchange.refusal;
    const securityHeaders = exchange.chain?.parts.headers ?? withoutChain;
    const isPlain = !refusal && !exchange.checksCsrf && !exchange.isPrivate && headers === undefined;
    if (
      isPlain &&
      typeof reason === 'object' &&
      reason &&
      !Array.isArray(reason) &&
      this.getHeaderNames().length === 0
    ) {
      const head = new PassedHeaders(reason as OutgoingHttpHeaders);
      securityHeaders.write(exchange, status, head);
      return writeHead.call(this, status, head.all);
    }
    adoptHeaders(this, reason, headers);
    if (refusal?.headers) setHeaders(exchange, refusal.headers);
    if (exchange.checksCsrf) offerCsrfCookie(exchange);
    if (exchange.cookies) setHeaders(exchange, { 'set-cookie': exchange.cookies });
    // A shared cache must not hand one browser's cookie or token to the next.
    if (exchange.isPrivate && !this.hasHeader('cache-control')) this.setHeader('cache-control', 'no-store');
    securityHeaders.write(exchange, refusal?.status ?? status, this);
    return !refusal && typeof reason === 'string'
      ? writeHead.call(this, status, reason)
      : writeHead.call(this, refusal?.status ?? status);
  };
  response.writeHead = finish;
}

/** Moves the headers that were passed to `writeHead` onto the response, so that all can be read in one place. */
export function adoptHeaders(response: ServerResponse, second: unknown, third: unknown): void {
  const given = typeof second === 'string' ? third : (third ?? second);
  if (!given) return;
  if (!Array.isArray(given)) {
    const byName = given as Record<string, OutgoingHttpHeader>;
    for (const name of Object.keys(byName)) response.setHeader(name, byName[name]!);
    return;
  }
  // Either pairs or one flat list, and a name may come more than once.
  const flat = (Array.isArray(given[0]) ? given.flat() : given) as string[];
  for (let index = 0; index < flat.length; index += 2) response.removeHeader(flat[index]!);
  for (let index = 0; index < flat.length; index += 2) response.appendHeader(flat[index]!, flat[index + 1]!);
}
