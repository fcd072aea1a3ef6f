import { type CanActivate, type ExecutionContext, HttpException } from '@nestjs/common';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { AccessDeniedException, type Class } from 'nest-security/security-core';
import { responseOf, type SecurityExchange } from 'nest-security/security-web';
import { isObservable, lastValueFrom } from 'rxjs';
import { type Outcome, requestFor } from './run-strategy.js';

/** Runs an `AuthGuard`. Passport redirects on the response itself, in a way that Fastify's lacks, so we catch that. */
export function runGuard(guard: CanActivate, exchange: SecurityExchange, context: ExecutionContext): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    const request = requestFor(exchange);
    // Where PassportModule was told to put the user.
    const property = (guard as { options?: { property?: string } }).options?.property ?? 'user';
    const before = request[property];
    const real = context.getArgByIndex<object>(1);
    const own = { statusCode: 302, location: '' };
    const redirecting = {
      setHeader(name: string, value: string) {
        if (name.toLowerCase() === 'location') own.location = value;
        else if (name.toLowerCase() !== 'content-length') responseOf(exchange).setHeader(name, value);
      },
      end: () => resolve({ kind: 'redirect', location: own.location, status: own.statusCode }),
    };
    const response = new Proxy(real, {
      get(target, key) {
        const value: unknown = Reflect.get(Object.hasOwn(redirecting, key) ? redirecting : target, key);
        return typeof value === 'function' ? value.bind(target) : value;
      },
      set: (target, key, value) => Reflect.set(key === 'statusCode' ? own : target, key, value),
    });
    const host = new ExecutionContextHost(
      [request, response, context.getArgByIndex(2)],
      context.getClass<Class>() as never,
      context.getHandler(),
    );

    const run = async (): Promise<Outcome> => {
      const answer = await guard.canActivate(host);
      const verdict: unknown = isObservable(answer) ? await lastValueFrom(answer, { defaultValue: false }) : answer;
      if (verdict !== true) throw new AccessDeniedException();
      const user = request[property];
      return user && user !== before ? { kind: 'success', user } : { kind: 'pass' };
    };
    run().then(resolve, (error: unknown) =>
      error instanceof HttpException && error.getStatus() === 401 ? resolve({ kind: 'fail', error }) : reject(error),
    );
  });
}
