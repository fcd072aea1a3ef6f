import type { Coverage } from './coverage.js';
import type { ReportedRoute } from './security-report.js';
import { byUrl, inAnyCase } from './verdicts.js';
import { describeChain, describeWays } from './wording.js';

/** Login, logout and the like, which no rule guards. */
export function endpointsOf({ selector }: Coverage): ReportedRoute[] {
  return selector.chains.flatMap((chain) =>
    chain.parts.endpoints.map(({ method, path }) => ({
      transport: 'http',
      method,
      path: path.replace(/\{(\w+)\}/g, ':$1'),
      handler: '(mechanism)',
      chains: [describeChain(chain)],
      urlRules: [],
      methodRules: [],
      anonymous: 'yes',
    })),
  );
}

/** Only a URL rule opens what is no controller's, so those rules stand for all of it, whenever it is mounted. */
export function openingsOf(coverage: Coverage): ReportedRoute[] {
  return coverage.selector.chains.flatMap((chain) =>
    coverage.rowsOf(chain.parts.urlRules).flatMap((row): ReportedRoute[] => {
      if (row.value.forecast().grantsAnonymous === false) return [];
      const ways = coverage.waysOf(row.matcher.method, row.pattern.segments).filter((way) => way.chain === chain);
      if (!ways.some(({ rule }) => rule === row)) return [];
      return [
        {
          transport: 'http',
          method: [row.matcher.method ?? 'ALL'].flat().join(','),
          path: row.source,
          handler: '(no controller)',
          ...describeWays(ways),
          methodRules: [],
          anonymous: inAnyCase(ways.map((way) => byUrl(way, false))),
        },
      ];
    }),
  );
}
