import { type OutgoingHttpHeaders, validateHeaderName, validateHeaderValue } from 'node:http';
import type { Exchange } from '../chain/exchange.js';
import type { SecurityResponse } from '../chain/security-filter.js';

/** Fails now on what would otherwise fail while it is being sent, when nothing can be done about it. */
export function checkResponse(response: SecurityResponse): SecurityResponse {
  const { status, headers = {}, body } = response;
  if (typeof body === 'object' && !ArrayBuffer.isView(body)) JSON.stringify(body);
  if (!Number.isInteger(status) || status < 200 || status > 599)
    throw new TypeError(`${status} is no response status.`);
  for (const [name, values] of Object.entries(headers)) {
    validateHeaderName(name);
    for (const value of [values].flat()) validateHeaderValue(name, value);
  }
  return response;
}

/** Answers on Node's own response, which is the same on every adapter. */
export function send(exchange: Exchange, answer: SecurityResponse): void {
  const { response } = exchange;
  // A timeout in the application may have answered while the chain was waiting.
  if (response.headersSent) return;
  const { status, headers = {}, body } = answer;
  const isBytes = ArrayBuffer.isView(body);
  const content = body === undefined || isBytes || typeof body === 'string' ? body : JSON.stringify(body);

  // Fastify's plugins keep their headers on the reply until it is sent.
  const earlier = (exchange.adapterResponse as { getHeaders(): OutgoingHttpHeaders }).getHeaders();
  for (const [name, value] of Object.entries(earlier)) if (value !== undefined) response.setHeader(name, value);
  if (body !== undefined) {
    const text = typeof body === 'string' ? 'text/plain' : 'application/json';
    response.setHeader('content-type', isBytes ? 'application/octet-stream' : `${text}; charset=utf-8`);
  }
  setHeaders(exchange, headers);
  response.statusCode = status;
  response.end(content);
}

/** Replaces headers, but adds to the application's cookies. */
export function setHeaders({ response }: Exchange, headers: NonNullable<SecurityResponse['headers']>): void {
  for (const [name, value] of Object.entries(headers)) {
    const cookies = name.toLowerCase() === 'set-cookie' ? response.getHeader(name) : undefined;
    response.setHeader(name, cookies ? [...new Set([cookies, value].flat().map(String))] : value);
  }
}
