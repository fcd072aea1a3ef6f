import type { MethodPolicy } from 'nest-security/security-core';
import type { UrlRule } from '../authorization/url-rules.js';
import type { SecurityFilterChain } from '../chain/security-filter-chain.js';
import type { Row } from '../matching/matcher-table.js';
import type { RequestMatcher } from '../matching/request-matcher.js';
import type { Way } from './coverage.js';
import type { ReportedRoute } from './security-report.js';

const NONE = '(none)';

const tidy = (text: string): string => text.replace(/\s*[\r\n]\s*/g, ' ').trim();

export function describeMatcher({ method, path }: RequestMatcher): string {
  return [method ?? [], path].flatMap((part) => [part].flat().join(',') || []).join(' ');
}

export function describeChain(chain: SecurityFilterChain | undefined): string {
  return chain ? chain.parts.matchers.map(describeMatcher).join(', ') : NONE;
}

/** Without its index, so that one new rule does not change every line of a snapshot. */
export function describeUrlRule({ matcher, source, value }: Row<UrlRule>): string {
  return `${describeMatcher({ method: matcher.method, path: source })}: ${tidy(value.text)}`;
}

export function describeWays(ways: readonly Way[]): Pick<ReportedRoute, 'chains' | 'urlRules'> {
  const chains = [...new Set(ways.map(({ chain }) => chain))];
  const rules = chains.flatMap((chain) =>
    ways.flatMap((way) => (way.chain === chain && way.rule ? [way.rule] : [])).sort((a, b) => a.order - b.order),
  );
  const leavesSome = rules.length > 0 && ways.some(({ chain, rule }) => chain && !rule);
  return {
    chains: chains.map(describeChain),
    urlRules: [...[...new Set(rules)].map(describeUrlRule), ...(leavesSome ? [NONE] : [])],
  };
}

export function describeMethodRules({ permitAll, preFilters, before, postFilters, after }: MethodPolicy): string[] {
  const all = [...preFilters, ...before, ...postFilters.map((rule) => ({ rule })), ...after];
  const restrictions = all.map((each) => {
    const decorator = each.rule.place.split(' ')[0]!;
    if (decorator === '@DenyAll') return decorator;
    return `${decorator}: ${tidy(each.rule.text)}${'handler' in each && each.handler ? ' (masked)' : ''}`;
  });
  return [...(permitAll ? ['@PermitAll'] : []), ...restrictions];
}

export function tableOf(routes: readonly ReportedRoute[]): string {
  const rows = [
    ['ANONYMOUS', 'ROUTE', 'HANDLER', 'CHAIN', 'URL RULES', 'METHOD RULES'].map((title) => [title]),
    ...routes.map(({ anonymous, transport, method, path, version, handler, chains, urlRules, methodRules }) => [
      [anonymous],
      [`${transport === 'http' ? '' : `${transport} `}${method} ${path}${version ? ` (version ${version})` : ''}`],
      [handler],
      ...[chains, urlRules, methodRules].map((cell) => (cell.length > 0 ? cell : ['-'])),
    ]),
  ];
  // A cell with several entries goes on in the lines below.
  const lines = rows.flatMap((cells) =>
    Array.from({ length: Math.max(...cells.map(({ length }) => length)) }, (_, at) =>
      cells.map((cell) => cell[at] ?? ''),
    ),
  );
  const widths = lines[0]!.map((_, column) => lines.reduce((most, line) => Math.max(most, line[column]!.length), 0));
  const padded = lines.map((line) => line.map((text, column) => text.padEnd(widths[column]!)));
  return padded.map((line) => line.join('  ').trimEnd()).join('\n');
}
