import type { ServerResponse } from 'node:http';
import { quote } from 'nest-security/security-core';
import type { Exchange } from '../chain/exchange.js';
import { adoptHeaders, type WriteHead } from '../response/write-head.js';

type Write = (this: ServerResponse, ...args: unknown[]) => unknown;

const BODY = JSON.stringify({
  statusCode: 500,
  error: 'Internal Server Error',
  code: 'unchecked_response',
  message: 'Internal Server Error',
});

const isCorsHeader = (name: string): boolean => name.startsWith('access-control-') || name === 'vary';

/**
 * Turns a success into a 500 while a check is outstanding: the chain, for a request that the gate leaves to the guard,
 * or the rules that only the handler's call can decide, which a cache would skip.
 * A preflight may keep its status and CORS headers, and nothing more.
 */
export function armBackstop(exchange: Exchange, isPreflight: boolean): void {
  if (exchange.hasBackstop) return;
  exchange.hasBackstop = true;
  const { response } = exchange;
  const { writeHead, write, end } = response as unknown as { writeHead: WriteHead; write: Write; end: Write };
  let replaced = false;

  const isUnchecked = (status: number): boolean => {
    if (exchange.refusal || response.headersSent) return false;
    // Middleware may redirect, say to HTTPS. A handler's redirect is its answer.
    if (exchange.awaitsChain) return status < 300 || status === 304;
    return exchange.pendingHandler?.settled === false && !exchange.pendingHandler.isStream && status < 400;
  };

  // An event stream may send its head, and a blank line, before the handler has run, and tells of a denial in an event.
  const isUncheckedEvent = (chunk: unknown): boolean =>
    exchange.pendingHandler?.isStream === true &&
    !exchange.pendingHandler.settled &&
    /^(?!event: error\n)(?:.*\n)*?data:/.test(String(chunk));

  const checkedWriteHead: WriteHead = function (status, reason, headers) {
    if (replaced) return this;
    if (!isUnchecked(status)) return writeHead.call(this, status, reason, headers);

    adoptHeaders(this, reason, headers);
    for (const name of this.getHeaderNames()) if (!isCorsHeader(name)) this.removeHeader(name);
    if (isPreflight && this.getHeaderNames().length > 0) {
      writeHead.call(this, status, { 'content-length': 0 });
      end.call(this);
    } else {
      report(exchange, status);
      writeHead.call(this, 500, 'Internal Server Error', {
        'content-type': 'application/json',
        'content-length': BODY.length,
      });
      end.call(this, BODY);
    }
    replaced = true;
    return this;
  };

  // Node writes the head from inside `write` and `end`, too late for their chunk to be held back.
  const checked = (original: Write, result: unknown): Write =>
    function (...args) {
      if (isUnchecked(this.statusCode)) this.writeHead(this.statusCode);
      if (!replaced && isUncheckedEvent(args[0])) {
        report(exchange, this.statusCode);
        end.call(this);
        replaced = true;
      }
      if (!replaced) return original.apply(this, args);
      const callback = args.at(-1);
      if (typeof callback === 'function') process.nextTick(callback);
      return result;
    };

  response.writeHead = checkedWriteHead;
  response.write = checked(write, true) as ServerResponse['write'];
  response.end = checked(end, response) as ServerResponse['end'];
}

export const uncheckedAnswerOf = (handler: string): string =>
  `An interceptor answered for ${handler}, whose rule needs the arguments or the result and had not granted ` +
  'this call, so the answer was withheld. Take caches and fallbacks off this handler, and put them in a service below the rule.';

function report({ request, environment, pendingHandler }: Exchange, status: number): void {
  if (pendingHandler) {
    environment.log.error('unchecked_response', uncheckedAnswerOf(pendingHandler.policy.name));
    return;
  }
  environment.log.error(
    'unchecked_response',
    `Middleware answered ${quote(`${request.method} ${request.path}`)} with ${status} before the filter chain ran, so the ` +
      "answer was withheld. A controller's route matches that URL too. Mount the middleware under a path of its own, " +
      'or open the URL with a permitAll rule in authorizeHttpRequests.',
  );
}
