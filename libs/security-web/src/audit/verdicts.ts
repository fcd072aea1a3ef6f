import type { MethodPolicy } from 'nest-security/security-core';
import type { Way } from './coverage.js';
import type { ReportedRoute } from './security-report.js';

/** Whether an anonymous caller gets in. */
export type Verdict = ReportedRoute['anonymous'];

const verdictOf = (grants: boolean | undefined): Verdict => (grants === undefined ? 'depends' : grants ? 'yes' : 'no');

/** For checks that a caller must all pass. */
export function throughAll(verdicts: readonly Verdict[]): Verdict {
  return verdicts.includes('no') ? 'no' : verdicts.includes('depends') ? 'depends' : 'yes';
}

/** For cases of which a request meets one. */
export function inAnyCase(verdicts: readonly Verdict[]): Verdict {
  return new Set(verdicts).size === 1 ? verdicts[0]! : 'depends';
}

/** For a check that is not sure to apply, or whose refusal does not keep the caller from the handler. */
export const atMostDoubt = (verdict: Verdict): Verdict => (verdict === 'no' ? 'depends' : verdict);

/** @param isOpen - what holds where no URL rule matches. */
export function byUrl({ chain, rule }: Way, isOpen: boolean): Verdict {
  if (!chain) return 'no';
  return verdictOf(rule ? rule.value.forecast().grantsAnonymous : isOpen);
}

export function byMethodRules({ before, after }: MethodPolicy): Verdict {
  return throughAll([
    ...before.map(({ rule, handler }) => {
      const verdict = verdictOf(rule.forecast().grantsAnonymous);
      return handler ? atMostDoubt(verdict) : verdict;
    }),
    ...after.map(({ rule }) => atMostDoubt(verdictOf(rule.forecast().grantsAnonymous))),
  ]);
}

export function forRoute(ways: readonly Way[], policy: MethodPolicy): Verdict {
  return throughAll([inAnyCase(ways.map((way) => byUrl(way, policy.permitAll !== undefined))), byMethodRules(policy)]);
}
