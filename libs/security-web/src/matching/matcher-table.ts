import { quote } from 'nest-security/security-core';
import { RequestRejectedException } from '../firewall/request-rejected-exception.js';
import { PathPattern } from './path-pattern.js';
import type { PathStyle } from './path-style.js';
import { PrefixIndex } from './prefix-index.js';
import { coveredMethods, type RequestMatcher } from './request-matcher.js';
import type { Reading, RequestPath } from './request-path.js';
import { parseSpringPattern } from './spring-pattern.js';

export interface Match<T> {
  readonly value: T;
  readonly pattern: PathPattern;
  readonly source: string;
}

interface Row<T> extends Match<T> {
  readonly order: number;
  readonly methods: readonly string[] | undefined;
}

/** An ordered list of matchers, in which the first that fits wins. */
export class MatcherTable<T> {
  private readonly indexes = new Map<PathStyle, PrefixIndex<Row<T>>>();

  constructor(private readonly entries: readonly (readonly [readonly RequestMatcher[], T])[]) {}

  /**
   * @param forMount - whether something other than the router may read the path, and more loosely.
   * @throws {@link RequestRejectedException} if another reading of the path would meet an earlier entry.
   */
  find(method: string, path: RequestPath, forMount: boolean): Match<T> | undefined {
    if (this.entries.length === 0) return undefined;
    const found = this.first(method, path.reading);
    if (found?.order === 0) return found;

    for (const reading of forMount ? [...path.otherReadings, path.looseReading] : path.otherReadings) {
      const other = this.first(method, reading);
      if (other && other.order < (found?.order ?? Infinity)) {
        throw new RequestRejectedException('The path is ambiguous', {
          code: 'ambiguous_path',
          detail:
            `${quote(path.raw)} matches ${quote(other.source)} only if its escapes, letter case or final slash are ` +
            'read otherwise than the router does. Have the client spell it as the pattern does.',
        });
      }
    }
    return found;
  }

  first(method: string, reading: Reading): Row<T> | undefined {
    for (const row of this.indexFor(reading.style).candidates(reading.keys)) {
      if (row.methods?.includes(method) !== false && row.pattern.matches(reading)) return row;
    }
    return undefined;
  }

  indexFor(style: PathStyle): PrefixIndex<Row<T>> {
    let index = this.indexes.get(style);
    if (index) return index;
    this.indexes.set(style, (index = new PrefixIndex()));
    for (const [order, [matchers, value]] of this.entries.entries()) {
      for (const { path, method } of matchers) {
        for (const source of [path].flat()) {
          const pattern = new PathPattern(parseSpringPattern(source), style);
          index.add(pattern.prefix, { value, pattern, source, order, methods: coveredMethods(method) });
        }
      }
    }
    return index;
  }
}
