import { METHODS } from 'node:http';
import type { MethodPolicy, OperatorLog } from 'nest-security/security-core';
import type { ControllerRoute } from '../gate/route-table.js';
import { overlap } from '../matching/overlap.js';
import type { Coverage } from './coverage.js';
import { forRoute } from './verdicts.js';
import { describeUrlRule } from './wording.js';

/** Of each path of a URL rule that no request can get to. */
export function warnOfHiddenRules(coverage: Coverage, log: OperatorLog): void {
  const { chains, router } = coverage.selector;
  for (const { parts } of chains) {
    const rows = coverage.rowsOf(parts.urlRules);
    for (const row of rows) {
      const wider = rows.filter(
        ({ order, pattern }) => order < row.order && overlap(pattern, row.pattern, router) === 'all',
      );
      const hiding = (row.methods ?? METHODS).map((method) =>
        wider.find(({ methods }) => methods?.includes(method) !== false),
      );
      if (!hiding.every((each) => each !== undefined)) continue;
      const name = (each: typeof row): string => `${each.value.place} (${describeUrlRule(each)})`;
      log.advise(
        'rule_hidden',
        `${[...new Set(hiding)].map(name).join(' with ')} takes every request of ${name(row)}, which never decides. ` +
          'Put the narrower rule first, or remove it.',
      );
    }
  }
}

/** Unless a URL rule spells out all that comes before the wildcard, and so says that all below it is meant to be open. */
export function warnOfPublicWildcard(
  { method, path, segments }: ControllerRoute,
  policy: MethodPolicy,
  coverage: Coverage,
  log: OperatorLog,
): void {
  if (segments.at(-1)?.kind !== 'rest') return;
  const prefixLength = segments.findIndex(({ kind }) => kind !== 'literal');
  // The wildcard itself is the last two segments.
  const depth = segments.length - 2;
  const isOpenUnasked = coverage.waysOf(method, segments).some((way) => {
    const pattern = way.rule?.pattern;
    const isMeant = depth > 0 && pattern?.prefix.length === prefixLength && pattern.segments.length > depth;
    return way.isLast && !isMeant && forRoute([way], policy) === 'yes';
  });
  if (!isOpenUnasked) return;
  log.advise(
    'public_wildcard',
    `${policy.name} serves ${method ?? 'ALL'} ${path} to anonymous callers, whatever path the wildcard stands for. ` +
      'If that is meant, keep the route under a prefix and open just that with a permitAll rule, such as /files/**.',
  );
}
