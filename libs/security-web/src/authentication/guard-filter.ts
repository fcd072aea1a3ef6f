import type { CanActivate } from '@nestjs/common';
import {
  AccessDeniedException,
  andThen,
  Authentication,
  AuthorizationDeniedEvent,
  type Awaitable,
} from 'nest-security/security-core';
import { isObservable, lastValueFrom } from 'rxjs';
import type { Exchange } from '../chain/exchange.js';
import { type SecurityExchange, SecurityFilter } from '../chain/security-filter.js';

// Not `name`: that is for people to read, and two users who share it would share their tokens.
const NAME_PROPERTIES = ['username', 'sub', 'id', 'userId'];

/**
 * Whether a guard, which cannot run for an endpoint, might have known this caller.
 * @internal
 */
export function hasSkippedGuards(exchange: SecurityExchange): boolean {
  return (exchange as Exchange).remainingFilters?.some((filter) => filter instanceof GuardFilter) === true;
}

/** A Nest guard as a step of the chain. It needs an `ExecutionContext`, so it runs only for controllers. */
export class GuardFilter extends SecurityFilter {
  constructor(private readonly guard: CanActivate) {
    super();
  }

  doFilter(exchange: Exchange): Awaitable<void> {
    const { adapterRequest, request } = exchange;
    const userBefore = adapterRequest.user;
    const answer = andThen<unknown, unknown>(this.guard.canActivate(exchange.executionContext!), (result) =>
      isObservable(result) ? lastValueFrom(result, { defaultValue: false }) : result,
    );
    return andThen(answer, (result) => {
      if (result !== true) {
        const resource = `${request.method} ${request.path}`;
        exchange.environment.events.publish(
          new AuthorizationDeniedEvent(exchange.caller, resource, this.guard.constructor.name),
        );
        throw new AccessDeniedException();
      }
      const { user } = adapterRequest;
      if (!user || user === userBefore || user === exchange.caller?.principal) return;
      exchange.authenticateAs(user instanceof Authentication ? user : authenticationOfUser(user));
    });
  }
}

/** @internal */
export function authenticationOfUser(principal: unknown): Authentication {
  const user = principal as Record<string, unknown>;
  const name = [principal, ...NAME_PROPERTIES.map((key) => user[key])].find(
    (value) => typeof value === 'string' || typeof value === 'number',
  );
  const authorities = (user.authorities ?? []) as string[];
  return new Authentication({ name: String(name ?? ''), principal, authorities, authenticated: true });
}
