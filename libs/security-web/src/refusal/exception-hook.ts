import { ExceptionsHandler } from '@nestjs/core/exceptions/exceptions-handler.js';
import { SecurityException } from 'nest-security/security-core';
import { Exchange } from '../chain/exchange.js';
import { refuse } from './refuse.js';

let installed = false;

/**
 * Gives a security exception from a service, a pipe or a handler the same answer as one from the chain.
 *
 * An interceptor could do this, but would slow every request; an exception filter loses to a controller's own, and
 * cannot pass the exception on. So we stand in front of the one method through which Nest hands exceptions to filters.
 */
export function installExceptionHook(): void {
  if (installed) return;
  installed = true;
  // oxlint-disable-next-line typescript/unbound-method
  const { next } = ExceptionsHandler.prototype;
  ExceptionsHandler.prototype.next = function (exception, host) {
    const exchange = Exchange.of(host.getArgByIndex(0));
    // What an exception filter answers, with whatever status, is not the handler's result.
    if (exchange) exchange.pendingHandler = undefined;
    if (!(exception instanceof SecurityException) || !exchange || exchange.refusal || exchange.response.headersSent) {
      return next.call(this, exception, host);
    }
    refuse(exchange, exception, (translated) => next.call(this, translated as Error, host));
  };
}
