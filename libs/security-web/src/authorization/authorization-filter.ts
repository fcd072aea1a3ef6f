import { AccessDeniedException, andThen, AuthorizationDeniedEvent, type Awaitable } from 'nest-security/security-core';
import type { Exchange } from '../chain/exchange.js';
import { SecurityFilter } from '../chain/security-filter.js';

/** The request's URL rule decides. With none, the caller must be authenticated, unless the handler is `@PermitAll`. */
export class AuthorizationFilter extends SecurityFilter {
  doFilter(exchange: Exchange): Awaitable<void> {
    const { urlRule, request } = exchange;
    const caller = exchange.caller!;

    if (!urlRule) {
      if (caller.authenticated || exchange.handler?.permitAll) return;
      const resource = `${request.method} ${request.path}`;
      exchange.environment.events.publish(new AuthorizationDeniedEvent(caller, resource, 'isAuthenticated()'));
      throw new AccessDeniedException();
    }

    const rule = urlRule.value;
    if (rule.permitsAll || exchange.grantedCaller === caller) return;
    const variables = urlRule.pattern.variables(exchange.path!.reading);
    return andThen(rule.findLack(caller, { request, variables }), (lack) => {
      if (lack) throw rule.deny(caller, `${request.method} ${request.path}`, lack);
      exchange.grantedCaller = caller;
    });
  }
}
