import { fold, type PathStyle } from './path-style.js';
import type { Reading } from './request-path.js';

export type Segment =
  | { readonly kind: 'literal'; readonly text: string }
  /** A whole segment that is not empty. */
  | { readonly kind: 'variable'; readonly name?: string }
  /** `shape` has `*` and `?`. If it has variables, `capture` checks their constraints and reads them. */
  | { readonly kind: 'glob'; readonly shape: string; readonly capture?: Capture }
  /** Zero or more segments, at the end. */
  | { readonly kind: 'rest'; readonly name?: string };

/** A regular expression whose group `v0` is the first name, and so on. */
export interface Capture {
  readonly source: string;
  readonly names: readonly string[];
}

export type PathVariables = Readonly<Record<string, string>>;

export const NO_VARIABLES: PathVariables = Object.freeze(Object.create(null));

/** A path pattern, compiled for one style of comparing. */
export class PathPattern {
  readonly segments: readonly Segment[];
  /** The literal segments that it starts with. */
  readonly prefix: readonly string[];
  private readonly regexes: readonly (RegExp | undefined)[];
  private readonly hasVariables: boolean;

  constructor(segments: readonly Segment[], style: PathStyle) {
    const last = segments.at(-1);
    const dropsSlash = style.ignoresTrailingSlash && segments.length > 1 && last?.kind === 'literal' && !last.text;
    this.segments = (dropsSlash ? segments.slice(0, -1) : segments).map((segment) => {
      if (segment.kind === 'literal') return { ...segment, text: fold(segment.text, style) };
      return segment.kind === 'glob' ? { ...segment, shape: fold(segment.shape, style) } : segment;
    });
    const flags = style.letterCase === 'matters' ? 's' : 'si';
    this.regexes = this.segments.map((each) =>
      each.kind === 'glob' && each.capture ? new RegExp(each.capture.source, flags) : undefined,
    );
    this.hasVariables = variableNames(segments).length > 0;

    const prefix: string[] = [];
    for (const segment of this.segments) {
      if (segment.kind !== 'literal') break;
      prefix.push(segment.text);
    }
    this.prefix = prefix;
  }

  get isLiteral(): boolean {
    return this.prefix.length === this.segments.length;
  }

  matches({ keys, hasEmptyParameter }: Reading): boolean {
    const { segments } = this;
    for (let index = 0; index < segments.length; index++) {
      const segment = segments[index]!;
      if (segment.kind === 'rest') return true;
      const key = keys[index];
      if (key === undefined) return false;
      if (segment.kind === 'literal') {
        if (key !== segment.text) return false;
      } else if (segment.kind === 'variable') {
        if (key === '' && !hasEmptyParameter) return false;
      } else if (!fitsShape(key, segment.shape) || this.regexes[index]?.test(key) === false) {
        return false;
      }
    }
    return keys.length === segments.length;
  }

  /** The variables of a reading that matches: decoded, and in the letter case in which they were sent. */
  variables({ segments, keys, escaped }: Reading): PathVariables {
    if (!this.hasVariables) return NO_VARIABLES;
    const found: Record<string, string> = Object.create(null);
    const keep = (name: string | undefined, value: string): void => {
      if (name) found[name] = escaped ? value.replace(/%[0-7][0-9a-f]/gi, decodeURIComponent) : value;
    };
    this.segments.forEach((segment, index) => {
      if (segment.kind === 'variable') keep(segment.name, segments[index]!);
      if (segment.kind === 'rest') keep(segment.name, ['', ...segments.slice(index)].join('/'));
      if (segment.kind === 'glob' && segment.capture) {
        const regex = this.regexes[index]!;
        const groups = (regex.exec(segments[index]!) ?? regex.exec(keys[index]!))!.groups!;
        segment.capture.names.forEach((name, group) => keep(name, groups[`v${group}`]!));
      }
    });
    return found;
  }
}

export function variableNames(segments: readonly Segment[]): string[] {
  return segments.flatMap((segment) => {
    if (segment.kind === 'glob') return segment.capture?.names ?? [];
    return segment.kind !== 'literal' && segment.name ? [segment.name] : [];
  });
}

/** A path that the pattern is likely to match, for checks at start-up. */
export function examplePath(segments: readonly Segment[]): string {
  const texts = segments.map((each) => (each.kind === 'literal' ? each.text : each.kind === 'glob' ? each.shape : '*'));
  return `/${texts.join('/').replace(/[*?]/g, '0')}`;
}

/** Goes back only to the last `*`, so a long segment cannot make it explode as a regular expression would. */
function fitsShape(text: string, shape: string): boolean {
  let inShape = 0;
  let afterStar = -1;
  let retryAt = 0;
  for (let inText = 0; inText < text.length;) {
    if (shape[inShape] === '*') {
      afterStar = ++inShape;
      retryAt = inText;
    } else if (shape[inShape] === '?' || shape[inShape] === text[inText]) {
      inShape++;
      inText++;
    } else if (afterStar === -1) {
      return false;
    } else {
      inShape = afterStar;
      inText = ++retryAt;
    }
  }
  while (shape[inShape] === '*') inShape++;
  return inShape === shape.length;
}
