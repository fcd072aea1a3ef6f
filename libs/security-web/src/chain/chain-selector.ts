import { AccessDeniedException, AuthorizationDeniedEvent, type Faults, quote } from 'nest-security/security-core';
import { Firewall, type FirewallOptions } from '../firewall/firewall.js';
import { MatcherTable } from '../matching/matcher-table.js';
import { examplePath, type Segment } from '../matching/path-pattern.js';
import type { RouterTraits } from '../matching/path-style.js';
import type { RequestMatcher } from '../matching/request-matcher.js';
import { Reading, type RequestPath, type RouteParameters } from '../matching/request-path.js';
import type { Exchange } from './exchange.js';
import type { SecurityFilterChain } from './security-filter-chain.js';

/** Takes a request through the firewall to its chain and its URL rule. */
export class ChainSelector {
  private readonly firewall: Firewall;
  readonly table: MatcherTable<SecurityFilterChain>;

  constructor(
    readonly chains: readonly SecurityFilterChain[],
    readonly router: RouterTraits,
    firewall: FirewallOptions | undefined,
  ) {
    this.firewall = new Firewall(router, firewall);
    this.table = new MatcherTable(chains.map((chain) => [chain.parts.matchers, chain]));
    for (const table of [this.table, ...chains.map(({ parts }) => parts.urlRules)]) table.indexFor(router);
  }

  inspect({ request }: Exchange, parameters?: RouteParameters): RequestPath {
    return this.firewall.inspect(request.method, request.target, request.path, parameters);
  }

  /** @throws {@link AccessDeniedException} if no chain matches, or another one than before. */
  select(exchange: Exchange, path: RequestPath, forMount: boolean): SecurityFilterChain {
    const { method } = exchange.request;
    const chain = this.table.find(method, path, forMount)?.value;
    if (!chain) {
      throw denial(
        exchange,
        'no_matching_chain',
        'matches no chain. To serve it, end chains with one that has no securityMatcher.',
      );
    }
    if (exchange.chain && exchange.chain !== chain) {
      throw denial(
        exchange,
        'chain_changed',
        'is what middleware made of a request for another chain. Rewrite within one chain.',
      );
    }
    exchange.chain = chain;
    exchange.path = path;
    exchange.urlRule = chain.parts.urlRules.find(method, path, forMount);
    exchange.grantedCaller = undefined;
    return chain;
  }

  /** For start-up checks: what a typical request to this route would meet. */
  preview(method: string, segments: readonly Segment[]) {
    const reading = new Reading(examplePath(segments), this.router);
    const chain = this.table.first(method, reading)?.value;
    return { chain, rule: chain?.parts.urlRules.first(method, reading)?.value };
  }

  checkReachable(faults: Faults): void {
    this.chains.forEach(({ parts }, index) => {
      const earlier = this.chains.slice(0, index).flatMap((chain) => chain.parts.matchers);
      if (parts.matchers.every((matcher) => earlier.some((other) => covers(other, matcher)))) {
        faults.add(parts.matcherPlace, 'Earlier chains take every request of this one. Put the narrower chain first.');
      }
    });
  }
}

/** Only the plain cases: the same pattern, or a literal prefix that ends in `/**`. */
function covers(wide: RequestMatcher, narrow: RequestMatcher): boolean {
  const methods = [wide.method ?? []].flat();
  const coversMethods = !wide.method || [narrow.method ?? '*'].flat().every((method) => methods.includes(method));
  const coversPath = (path: string): boolean =>
    [wide.path]
      .flat()
      .some((each) => each === path || (each.endsWith('/**') && `${path}/`.startsWith(each.slice(0, -2))));
  return coversMethods && [narrow.path].flat().every(coversPath);
}

function denial(exchange: Exchange, code: string, reason: string): AccessDeniedException {
  const resource = `${exchange.request.method} ${exchange.request.path}`;
  exchange.environment.events.publish(new AuthorizationDeniedEvent(exchange.caller, resource, 'securityMatcher'));
  // No credentials would help, so no chain gets to ask for any.
  exchange.chain = undefined;
  return new AccessDeniedException(undefined, { code, detail: `${quote(resource)} ${reason}` });
}
