import { PathPattern, type Segment } from './path-pattern.js';
import type { PathStyle, RouterTraits } from './path-style.js';
import { Reading } from './request-path.js';

export type Overlap = 'all' | 'some' | 'none';

/** How many of the paths of `subject` the pattern matches. `all` and `none` are certain, and any doubt gives `some`. */
export function overlap(pattern: PathPattern, subject: PathPattern, router: RouterTraits): Overlap {
  let result: Overlap = 'all';
  for (let index = 0; ; index++) {
    const [wide, narrow] = [pattern.segments[index], subject.segments[index]];
    if (wide?.kind === 'rest' || (!wide && !narrow)) return result;
    if (narrow?.kind === 'rest') return 'some';
    const here = wide && narrow ? ofSegments(wide, narrow, router) : 'none';
    if (here === 'none') return here;
    if (here === 'some') result = here;
  }
}

function ofSegments(wide: Segment, narrow: Segment, router: RouterTraits): Overlap {
  if (wide.kind === 'literal' && narrow.kind === 'literal') return wide.text === narrow.text ? 'all' : 'none';
  if (narrow.kind === 'literal') return matches(wide, narrow.text, router) ? 'all' : 'none';
  if (wide.kind === 'literal') return matches(narrow, wide.text, router, router.allowsEmptyParameter) ? 'some' : 'none';
  if (wide.kind === 'variable') return matches(narrow, '', router) ? 'some' : 'all';
  if (wide.kind !== 'glob') return 'some';

  if (wide.shape === '*' && !wide.capture) return 'all';
  const isSame =
    narrow.kind === 'glob' &&
    narrow.shape === wide.shape &&
    (!wide.capture || wide.capture.source === narrow.capture?.source);
  return isSame ? 'all' : 'some';
}

function matches(segment: Segment, text: string, style: PathStyle, mayBeEmpty = false): boolean {
  return new PathPattern([segment], style).matches(new Reading([text], style, false, mayBeEmpty));
}
