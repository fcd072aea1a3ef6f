import type { IncomingMessage } from 'node:http';
import { adapterRequestOf, type SecurityExchange } from 'nest-security/security-web';

/** A Passport strategy. */
export interface StrategyLike {
  /** Ends by calling one of Passport's actions, such as `success` or `fail`. */
  authenticate(request: never, options?: never): unknown;
}

/** How a strategy ended. */
export type Outcome =
  | { readonly kind: 'success'; readonly user: unknown }
  | { readonly kind: 'fail'; readonly error?: unknown; readonly challenge?: unknown }
  | { readonly kind: 'redirect'; readonly location: string; readonly status: number }
  | { readonly kind: 'pass' };

/**
 * The adapter's request, with the members of Node's that Fastify's lacks. Its `user` is its own: a guard that sets one
 * may still refuse, so nobody is the caller until the filter says so.
 */
export function requestFor(exchange: SecurityExchange): IncomingMessage & Record<string, unknown> {
  const { raw } = exchange.request;
  const real = adapterRequestOf(exchange);
  const own = { user: Reflect.get(real, 'user') as unknown };
  return new Proxy(real, {
    get(target, key) {
      if (key === 'user') return own.user;
      if (key in target) return Reflect.get(target, key);
      const value: unknown = Reflect.get(raw, key);
      return typeof value === 'function' ? value.bind(raw) : value;
    },
    set: (target, key, value) => Reflect.set(key === 'user' ? own : target, key, value),
  }) as never;
}

/** What Passport itself does: a strategy ends by calling one of five methods, which a copy gets for each request. */
export function runStrategy(strategy: StrategyLike, exchange: SecurityExchange, options: object): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    const attempt = Object.assign(Object.create(strategy) as StrategyLike, {
      success: (user: unknown) => resolve({ kind: 'success', user }),
      fail: (challenge?: unknown) => resolve({ kind: 'fail', challenge }),
      redirect: (location: string, status = 302) => resolve({ kind: 'redirect', location, status }),
      pass: () => resolve({ kind: 'pass' }),
      error: reject,
    });
    Promise.resolve(attempt.authenticate(requestFor(exchange) as never, { ...options } as never)).catch(reject);
  });
}
