import { type Faults, scopes, type SecurityEnvironment } from 'nest-security/security-core';
import type { ChainSelector } from '../chain/chain-selector.js';
import { Exchange } from '../chain/exchange.js';
import type { SecurityFilterChain } from '../chain/security-filter-chain.js';
import { bypassedGate } from '../guard/handler-check.js';
import { parseSpringPattern } from '../matching/spring-pattern.js';
import type { Platform } from '../platform/platform.js';
import { refuse } from '../refusal/refuse.js';
import { send } from '../response/send.js';
import type { SecurityEndpoint } from './security-endpoint.js';

/** Makes adapter routes of the chains' endpoints. Call it before Nest registers the controllers. */
export function registerEndpoints(
  selector: ChainSelector,
  platform: Platform,
  environment: SecurityEnvironment,
  faults: Faults,
): void {
  for (const chain of selector.chains) {
    for (const endpoint of chain.parts.endpoints) {
      const { method, path } = endpoint;
      if (selector.preview(method, parseSpringPattern(path)).chain !== chain) {
        faults.add(
          chain.parts.matcherPlace,
          `This chain serves ${method} ${path}, but does not get that request. Add the path here, and keep it out of earlier chains.`,
        );
        continue;
      }
      if (endpoint.skipsCsrf) platform.exemptFromNestCsrf(method, path);
      platform.addEndpoint(method, path.replace(/\{(\w+)\}/g, ':$1'), (request, variables, fail) => {
        const exchange = Exchange.of(request, environment);
        if (exchange?.chain !== chain || exchange.refusal) return fail(bypassedGate());
        scopes.run(exchange, () => {
          serve(endpoint, chain, exchange, { ...variables }).catch((error: unknown) => refuse(exchange, error, fail));
        });
      });
    }
  }
}

async function serve(
  endpoint: SecurityEndpoint,
  chain: SecurityFilterChain,
  exchange: Exchange,
  variables: Record<string, string>,
): Promise<void> {
  exchange.endpoint = endpoint;
  await chain.runInEndpoint(exchange);
  if (!exchange.answer) await endpoint.handle(exchange, variables);
  if (!exchange.answer)
    throw new Error(`The endpoint ${endpoint.method} ${endpoint.path} did not call exchange.respond().`);
  send(exchange, exchange.answer);
}
