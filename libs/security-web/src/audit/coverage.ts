import { METHODS } from 'node:http';
import type { UrlRule } from '../authorization/url-rules.js';
import type { ChainSelector } from '../chain/chain-selector.js';
import type { SecurityFilterChain } from '../chain/security-filter-chain.js';
import type { MatcherTable, Row } from '../matching/matcher-table.js';
import { overlap } from '../matching/overlap.js';
import { PathPattern, type Segment } from '../matching/path-pattern.js';
import { coveredMethods, type RequestMatcher } from '../matching/request-matcher.js';

/** What some request meets. With no chain it is denied, and with no rule the default applies. */
export interface Way {
  readonly chain?: SecurityFilterChain;
  readonly rule?: Row<UrlRule>;
  /** Whether it takes all the requests that the ways before it have left. */
  readonly isLast: boolean;
}

/** Tells which chains and URL rules the requests of a whole route can meet. It may name too many, and never too few. */
export class Coverage {
  private readonly rows = new Map<MatcherTable<unknown>, readonly Row<unknown>[]>();

  constructor(readonly selector: ChainSelector) {}

  /** `GET` covers `HEAD`, and `undefined` every method. */
  waysOf(method: RequestMatcher['method'], segments: readonly Segment[]): Way[] {
    return this.waysOfExactly(coveredMethods(method) ?? METHODS, segments);
  }

  waysOfExactly(methods: readonly string[], segments: readonly Segment[]): Way[] {
    const subject = new PathPattern(segments, this.selector.router);
    return methods.flatMap((each) => {
      const chains = this.candidates(this.selector.table, each, subject).map((row) => row?.value);
      return chains.flatMap((chain, chainIndex): Way[] => {
        const rules = chain ? this.candidates(chain.parts.urlRules, each, subject) : [undefined];
        const isLastChain = chainIndex === chains.length - 1;
        return rules.map((rule, index) => ({ chain, rule, isLast: isLastChain && index === rules.length - 1 }));
      });
    });
  }

  rowsOf<T>(table: MatcherTable<T>): readonly Row<T>[] {
    if (!this.rows.has(table)) this.rows.set(table, table.rows(this.selector.router));
    return this.rows.get(table) as readonly Row<T>[];
  }

  /** Up to the first that matches every path. If none does, the last is `undefined`. */
  private candidates<T>(table: MatcherTable<T>, method: string, subject: PathPattern): (Row<T> | undefined)[] {
    const found: Row<T>[] = [];
    for (const row of this.rowsOf(table)) {
      if (row.methods?.includes(method) === false) continue;
      const share = overlap(row.pattern, subject, this.selector.router);
      if (share !== 'none') found.push(row);
      if (share === 'all') return found;
    }
    return [...found, undefined];
  }
}
