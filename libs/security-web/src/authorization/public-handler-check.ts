import type { MethodPolicy, OperatorLog } from 'nest-security/security-core';
import type { ChainSelector } from '../chain/chain-selector.js';
import type { ControllerRoute } from '../gate/route-table.js';
import type { Handler } from './handlers.js';

// Nest copies a method's metadata to the function that it gives the router, so this leads back to the method.
const ORIGIN = 'nest-security:origin';

export const originOf = (routeHandler: object): unknown => Reflect.getMetadata(ORIGIN, routeHandler);

/** Warns of a `@PermitAll` handler that a URL rule closes. Make it before Nest registers the routes. */
export class PublicHandlerCheck {
  private readonly policies = new Map<unknown, MethodPolicy[]>();

  constructor(
    handlers: readonly Handler[],
    private readonly selector: ChainSelector,
    private readonly log: OperatorLog,
  ) {
    for (const { method, policy } of handlers) {
      Reflect.defineMetadata(ORIGIN, method, method);
      this.policies.set(method, [...(this.policies.get(method) ?? []), policy]);
    }
  }

  inspect({ method = 'GET', path, segments, handler }: ControllerRoute): void {
    // Controllers that inherit one method cannot be told apart here, so all of them must be public.
    const policies = this.policies.get(originOf(handler));
    if (!policies?.every((policy) => policy.permitAll)) return;

    const { chain, rule } = this.selector.preview(method, segments);
    if (chain && (!rule || rule.permitsAll)) return;
    const closer = rule ? `${rule.place} (${rule.text}) decides first` : 'no chain matches it';
    this.log.advise(
      'permit_all_overruled',
      `${policies.map(({ name }) => name).join(' or ')} is @PermitAll, but for ${method} ${path} ${closer}. ` +
        'To open it, put a permitAll rule for that path first; otherwise remove the decorator.',
    );
  }
}
