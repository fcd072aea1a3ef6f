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

export interface Row<T> extends Match<T> {
  readonly matcher: RequestMatcher;
  readonly order: number;
  readonly methods: readonly string[] | undefined;
}

/** An ordered list of matchers, in which the first that fits wins. */
export class MatcherTable<T> {
  private readonly indexes = new Map<PathStyle, PrefixIndex<Row<T>>>();

  constructor(private readonly entries: readonly (readonly [readonly RequestMatcher[], T])[]) {}

  /**
   * @param forMount - whether something other than the router may read the path, and more loosely.
   * @throws {@link RequestRejectedException} if another reading of the path would meet an earlier entry, or the handler's
   * would miss this one.
   */
  find(method: string, path: RequestPath, forMount: boolean): Match<T> | undefined {
    if (this.entries.length === 0) return undefined;
    const found = this.first(method, path.reading);
    // A constraint such as [^@]+ holds for an escape, and not for what it stands for.
    if (found && path.handlerReading && !found.pattern.matches(path.handlerReading)) throw ambiguous(path, found);
    if (found?.order === 0) return found;

    for (const reading of forMount ? [...path.otherReadings, path.looseReading] : path.otherReadings) {
      const other = this.first(method, reading);
      if (other && other.order < (found?.order ?? Infinity)) throw ambiguous(path, other);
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
    for (const row of this.rows(style)) index.add(row.pattern.prefix, row);
    return index;
  }

  /** One for each path, in order. */
  rows(style: PathStyle): Row<T>[] {
    return this.entries.flatMap(([matchers, value], order) =>
      matchers.flatMap((matcher) =>
        [matcher.path].flat().map((source) => {
          const pattern = new PathPattern(parseSpringPattern(source), style);
          return { value, pattern, source, matcher, order, methods: coveredMethods(matcher.method) };
        }),
      ),
    );
  }
}

function ambiguous({ raw }: RequestPath, { source }: Match<unknown>): RequestRejectedException {
  return new RequestRejectedException('The path is ambiguous', {
    code: 'ambiguous_path',
    detail:
      `Whether ${quote(raw)} matches ${quote(source)} depends on how its escapes, letter case or final slash are ` +
      'read. Have the client spell it as the pattern does.',
  });
}
