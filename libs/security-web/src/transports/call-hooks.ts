import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import type { CallType } from './call-errors.js';
import type { Call } from './calls.js';

/** @returns `undefined` if the handler is none of ours to secure. */
export type OpenCall = (
  type: CallType,
  args: unknown[],
  instance: object,
  handler: () => unknown,
) => Promise<Call> | undefined;

const TYPES: readonly unknown[] = ['graphql', 'ws', 'rpc'];
let isInstalled = false;

/**
 * Nest runs no global guard for gateways on Nest 11, field resolvers, or most hybrid microservices, and a guard could not
 * open a scope anyway. But every handler passes through these two methods, so we stand in front of both.
 */
export function installCallHooks(open: OpenCall): void {
  if (isInstalled) return;
  isInstalled = true;
  const calls = new WeakMap<object, Promise<Call> | undefined>();
  function callOf(type: unknown, args: unknown[], instance: object, handler: () => unknown): Promise<Call> | undefined {
    if (type === 'http' || !TYPES.includes(type)) return undefined;
    if (!calls.has(args)) calls.set(args, open(type as CallType, args, instance, handler));
    return calls.get(args);
  }

  // oxlint-disable-next-line typescript/unbound-method
  const { tryActivate } = GuardsConsumer.prototype;
  GuardsConsumer.prototype.tryActivate = function (guards, args, instance, handler, type) {
    const call = callOf(type, args, instance, handler);
    if (!call) return tryActivate.call(this, guards, args, instance, handler, type);
    return call.then((scope) => scope.step(() => tryActivate.call(this, guards, args, instance, handler, type)));
  };

  // oxlint-disable-next-line typescript/unbound-method
  const { intercept } = InterceptorsConsumer.prototype;
  InterceptorsConsumer.prototype.intercept = function (interceptors, args, instance, handler, next, type) {
    const call = callOf(type, args, instance, handler);
    if (!call) return intercept.call(this, interceptors, args, instance, handler, next, type);
    return call.then((scope) =>
      scope.finish(() => intercept.call(this, interceptors, args, instance, handler, next, type)),
    );
  };
}
