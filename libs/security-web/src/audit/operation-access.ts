import { allOfChoices, anyOfChoices, type MethodPolicy, type ScopeChoices } from 'nest-security/security-core';
import type { SecurityFilterChain } from '../chain/security-filter-chain.js';
import type { Way } from './coverage.js';
import type { ReportedRoute } from './security-report.js';
import { forRoute, inAnyCase } from './verdicts.js';

/**
 * What a caller needs for one operation of an API.
 * @internal
 */
export interface OperationAccess {
  readonly anonymous: ReportedRoute['anonymous'];
  /** Whether an authenticated caller may be refused. */
  readonly mayDeny: boolean;
  /** By the index of each chain that may get the request. */
  readonly scopes: ReadonlyMap<number, ScopeChoices>;
}

/**
 * @param cases - one for each handler of the operation.
 * @internal
 */
export function accessOf(
  cases: readonly { readonly policy: MethodPolicy; readonly ways: readonly Way[] }[],
  chains: readonly SecurityFilterChain[],
): OperationAccess {
  const scopes = new Map<number, ScopeChoices>();
  let mayDeny = false;
  for (const { policy, ways } of cases) {
    for (const way of ways) {
      const forecasts = forecastsOf(way, policy);
      mayDeny ||= !way.chain || forecasts.some(({ grantsEveryUser }) => !grantsEveryUser);
      if (!way.chain) continue;
      const index = chains.indexOf(way.chain);
      scopes.set(index, anyOfChoices([scopes.get(index) ?? [], allOfChoices(forecasts.map((each) => each.scopes))]));
    }
  }
  return { anonymous: inAnyCase(cases.map(({ ways, policy }) => forRoute(ways, policy))), mayDeny, scopes };
}

/** A masked denial asks nothing of the caller. */
function forecastsOf({ rule }: Way, { before, after }: MethodPolicy) {
  const ofMethod = [...before, ...after].filter(({ handler }) => !handler).map((check) => check.rule.forecast());
  return rule ? [rule.value.forecast(), ...ofMethod] : ofMethod;
}
