import type { IncomingMessage } from 'node:http';
import { adapterRequestOf, type SecurityExchange } from 'nest-security/security-web';

/** A Passport strategy. */
export interface Strategy {
  authenticate(request: never, options?: never): unknown;
}

/** How a strategy ended. */
export type Outcome =
  | { readonly kind: 'success'; readonly user: unknown }
  | { readonly kind: 'fail'; readonly error?: unknown }
  | { readonly kind: 'redirect'; readonly location: string; readonly status: number }
  | { readonly kind: 'pass' };

const FROM_FASTIFY = ['body', 'query', 'params', 'cookies', 'session'];

/** Strategies expect Express's request. Fastify's lacks Node's members, and Node's own lacks the body. */
export function requestFor(exchange: SecurityExchange): IncomingMessage {
  const { raw } = exchange.request;
  const own = adapterRequestOf(exchange) as Record<string, unknown>;
  if ((own as unknown) === raw) return raw;
  const more = FROM_FASTIFY.filter((name) => own[name] !== undefined).map((name) => [
    name,
    { value: own[name], writable: true },
  ]);
  return Object.create(raw, Object.fromEntries(more)) as IncomingMessage;
}

/** What Passport itself does: a strategy ends by calling one of five methods, which a copy gets for each request. */
export function runStrategy(strategy: Strategy, exchange: SecurityExchange, options: object): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    const attempt = Object.assign(Object.create(strategy) as Strategy, {
      success: (user: unknown) => resolve({ kind: 'success', user }),
      fail: () => resolve({ kind: 'fail' }),
      redirect: (location: string, status = 302) => resolve({ kind: 'redirect', location, status }),
      pass: () => resolve({ kind: 'pass' }),
      error: reject,
    });
    Promise.resolve(attempt.authenticate(requestFor(exchange) as never, { ...options } as never)).catch(reject);
  });
}
