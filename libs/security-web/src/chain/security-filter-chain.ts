import {
  AccessDeniedException,
  AuthenticationException,
  type AuthenticationManager,
  type Awaitable,
  isThenable,
} from 'nest-security/security-core';
import { UnauthorizedException } from '@nestjs/common';
import { GuardFilter } from '../authentication/guard-filter.js';
import { AuthorizationFilter } from '../authorization/authorization-filter.js';
import type { UrlRule } from '../authorization/url-rules.js';
import type { SecurityEndpoint } from '../endpoints/security-endpoint.js';
import type { SecurityHeaders } from '../headers/security-headers.js';
import type { MatcherTable } from '../matching/matcher-table.js';
import type { RequestMatcher } from '../matching/request-matcher.js';
import type { AccessDeniedHandler, AuthenticationEntryPoint } from '../refusal/exception-handling.js';
import type { Exchange } from './exchange.js';
import type { SecurityContribution } from './security-configurer.js';
import type { SecurityFilter } from './security-filter.js';

export interface ChainParts {
  readonly matcherPlace: string;
  readonly matchers: readonly RequestMatcher[];
  readonly urlRules: MatcherTable<UrlRule>;
  readonly filters: readonly SecurityFilter[];
  readonly authenticationManager: AuthenticationManager;
  readonly exceptionHandlers: readonly NonNullable<SecurityContribution['exceptionHandler']>[];
  readonly entryPoints: readonly AuthenticationEntryPoint[];
  readonly accessDeniedHandlers: readonly AccessDeniedHandler[];
  readonly headers: SecurityHeaders;
  readonly endpoints: readonly SecurityEndpoint[];
}

/** Runs a chain's filters, each at most once for a request, and without a promise until one of them gives one. */
export class SecurityFilterChain {
  readonly authenticationManager: AuthenticationManager;
  private readonly withoutHandler: readonly SecurityFilter[];
  private readonly afterGate: readonly SecurityFilter[];
  private readonly afterGuard: readonly SecurityFilter[];
  private readonly forEndpoint: readonly SecurityFilter[];

  constructor(readonly parts: ChainParts) {
    const { filters } = parts;
    const authorizes = (filter: SecurityFilter): boolean => filter instanceof AuthorizationFilter;
    this.authenticationManager = parts.authenticationManager;
    this.withoutHandler = filters.filter((filter) => !(filter instanceof GuardFilter));
    this.afterGate = filters.filter((filter) => filter instanceof GuardFilter || authorizes(filter));
    this.afterGuard = filters.filter(authorizes);
    this.forEndpoint = this.withoutHandler.filter((filter) => !authorizes(filter));
  }

  /** A rewritten request comes here again, and then only its new rule is asked. */
  runInGate(exchange: Exchange): Awaitable<void> {
    const filters = exchange.remainingFilters ? this.afterGuard : this.withoutHandler;
    exchange.remainingFilters ??= this.afterGate;
    exchange.handler = undefined;
    exchange.awaitsChain = false;
    return run(filters, 0, exchange);
  }

  /** A handler that calls `next()` brings the request here again, and then the new handler is checked. */
  runInGuard(exchange: Exchange): Awaitable<void> {
    const filters = exchange.remainingFilters ?? this.parts.filters;
    exchange.remainingFilters = this.afterGuard;
    exchange.awaitsChain = false;
    return run(filters, 0, exchange);
  }

  runInEndpoint(exchange: Exchange): Awaitable<void> {
    exchange.awaitsChain = false;
    if (exchange.remainingFilters) return;
    exchange.remainingFilters = this.afterGate;
    return run(this.forEndpoint, 0, exchange);
  }
}

function run(filters: readonly SecurityFilter[], from: number, exchange: Exchange): Awaitable<void> {
  for (let index = from; index < filters.length && !exchange.answer; index++) {
    let result: unknown;
    try {
      result = filters[index]!.doFilter(exchange);
    } catch (error) {
      forgiveOrThrow(error, exchange);
    }
    if (isThenable(result)) return resume(result, filters, index + 1, exchange);
    refuseFalse(result);
  }
}

function resume(pending: PromiseLike<unknown>, filters: readonly SecurityFilter[], next: number, exchange: Exchange) {
  return Promise.resolve(pending).then(
    (result) => {
      refuseFalse(result);
      return run(filters, next, exchange);
    },
    (error: unknown) => {
      forgiveOrThrow(error, exchange);
      return run(filters, next, exchange);
    },
  );
}

/** Whoever is used to guards may return `false` from a filter, and means no by it. */
function refuseFalse(result: unknown): void {
  if (result === false) throw new AccessDeniedException();
}

export function forgiveOrThrow(error: unknown, exchange: Exchange): void {
  const invalidCredentials =
    (error instanceof AuthenticationException && error.getStatus() < 500) || error instanceof UnauthorizedException;
  const forgives =
    exchange.endpoint?.ignoresInvalidCredentials ?? exchange.handler?.permitAll?.ignoreInvalidCredentials;
  if (!invalidCredentials || !forgives) throw error;
}
