import type { ExecutionContext } from '@nestjs/common';
import {
  andThen,
  attempt,
  type Awaitable,
  type MethodPolicy,
  type MethodSecurity,
  scopes,
  type SecurityEnvironment,
  SecurityException,
} from 'nest-security/security-core';
import type { ChainSelector } from '../chain/chain-selector.js';
import { Exchange } from '../chain/exchange.js';
import { armBackstop } from '../gate/backstop.js';
import { refuse } from '../refusal/refuse.js';
import { send } from '../response/send.js';

/** What the guard does for an HTTP request: the chain's filters, then the handler's own rules. */
export class HandlerCheck {
  constructor(
    private readonly selector: ChainSelector,
    private readonly methodSecurity: MethodSecurity,
    private readonly environment: SecurityEnvironment,
    private readonly routesAfterMiddleware: boolean,
  ) {}

  run(context: ExecutionContext): Awaitable<boolean> {
    const exchange = Exchange.of(context.getArgByIndex(0), this.environment);
    if (!exchange || scopes.getStore() !== exchange) throw bypassedGate();
    return attempt(
      () => this.check(exchange, context),
      () => !exchange.answer || answered(exchange),
      (error) => new Promise<never>((_, reject) => refuse(exchange, error, reject)),
    );
  }

  private check(exchange: Exchange, context: ExecutionContext): Awaitable<void> {
    const { url } = exchange.request.raw;
    if (this.routesAfterMiddleware && !exchange.request.isStill(url)) {
      exchange.request = exchange.request.rewrittenTo(url);
      this.selector.select(exchange, this.selector.inspect(exchange), false);
    }
    // Error middleware can call `next()` after the gate has refused.
    if (exchange.refusal || !exchange.chain) throw bypassedGate();

    const handler = this.methodSecurity.policyOfHandler(context.getClass(), context.getHandler());
    exchange.executionContext = context;
    exchange.handler = handler;
    return andThen(exchange.chain.runInGuard(exchange), () => {
      if (exchange.answer) return;
      return andThen(handler.authorizeInGuard(exchange.caller!), () => admit(exchange, handler, context));
    });
  }
}

function admit(exchange: Exchange, policy: MethodPolicy, context: ExecutionContext): void {
  exchange.grantedHandler = policy;
  exchange.pendingHandler = undefined;
  if (!policy.needsCall) return;
  exchange.pendingHandler = { policy, isStream: Reflect.hasMetadata('__sse__', context.getHandler()), settled: false };
  armBackstop(exchange, false);
}

/** Nest has no way for a guard to say "already answered": `true` runs the handler and `false` answers again. */
function answered(exchange: Exchange): Promise<never> {
  send(exchange, exchange.answer!);
  return new Promise(() => {});
}

export function bypassedGate(): SecurityException {
  return new SecurityException(500, 'gate_bypassed', 'Internal Server Error', {
    detail: 'A request went on without passing the gate. Look for middleware that swallows errors.',
  });
}
