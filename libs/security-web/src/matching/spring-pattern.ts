import { type Segment, variableNames } from './path-pattern.js';

class PatternError extends Error {}

const NAME = /^[\p{L}_][\p{L}\p{N}_-]*$/u;

/** What is wrong with a pattern in Spring's syntax, if anything. */
export function findPatternFault(pattern: string): string | undefined {
  try {
    parseSpringPattern(pattern);
    return undefined;
  } catch (error) {
    if (error instanceof PatternError) return `"${pattern}" ${error.message}`;
    throw error;
  }
}

/** Reads `?`, `*`, a final `**`, `{name}`, `{name:regex}` and a final `{*name}`. */
export function parseSpringPattern(pattern: string): Segment[] {
  if (!pattern.startsWith('/')) throw new PatternError(`must start with a slash: "/${pattern}".`);
  const parts = splitIntoParts(pattern);
  const segments = parts.map(toSegment);

  if (segments.slice(0, -1).some(({ kind }) => kind === 'rest')) {
    throw new PatternError('has ** or {*name} before its end. Use * for one segment.');
  }
  if (parts.slice(0, -1).some((part) => part.length === 0)) throw new PatternError('has a double slash. Remove one.');
  const names = variableNames(segments);
  if (new Set(names).size < names.length) throw new PatternError('captures one name twice. Rename one of them.');
  return segments;
}

/** For each segment, its pieces: one character each, or a whole `{...}`, which may hold slashes and braces. */
function splitIntoParts(pattern: string): string[][] {
  const parts: string[][] = [];
  for (let at = 0; at < pattern.length; at++) {
    const character = pattern[at]!;
    if (character === '}') throw new PatternError('has a } with no {. Remove it.');
    if (character === '/') {
      parts.push([]);
      continue;
    }
    const start = at;
    for (let depth = character === '{' ? 1 : 0; depth > 0;) {
      const inner = pattern[++at];
      if (inner === undefined) throw new PatternError('has a { that is never closed. Add a }.');
      if (inner === '\\') at++;
      else if (inner === '{') depth++;
      else if (inner === '}') depth--;
    }
    parts.at(-1)!.push(pattern.slice(start, at + 1));
  }
  return parts;
}

function toSegment(pieces: readonly string[]): Segment {
  const text = pieces.join('');
  // Each of these would be a rule that never matches, and so protects nothing.
  if (text.startsWith(':')) throw new PatternError(`uses the router's syntax. Write {${text.slice(1)}} for ${text}.`);
  if (pieces.includes('%')) throw new PatternError('has a percent escape. Write the character itself.');
  if (pieces.includes('#') || (pieces.includes('?') && pieces.includes('='))) {
    throw new PatternError('has a query or a fragment. Rules see only the path.');
  }
  if (text !== text.trim()) throw new PatternError('has a space at the edge of a segment. Remove it.');

  if (text === '**') return { kind: 'rest' };
  if (pieces.length === 1 && text.startsWith('{*')) return { kind: 'rest', name: checkName(text.slice(2, -1)) };
  if (pieces.length === 1 && text.startsWith('{') && !text.includes(':')) {
    return { kind: 'variable', name: checkName(text.slice(1, -1)) };
  }
  if (pieces.some((piece, index) => piece === '*' && pieces[index + 1] === '*')) {
    throw new PatternError('has ** inside a segment. Write /** as the last segment, or * within one.');
  }
  return /[*?{]/.test(text) ? toGlob(pieces) : { kind: 'literal', text };
}

function toGlob(pieces: readonly string[]): Segment {
  const names: string[] = [];
  const sources = pieces.map((piece) => {
    if (!piece.startsWith('{')) return piece === '*' ? '.*' : piece === '?' ? '.' : piece.replace(/\W/, '\\$&');
    const [name = '', ...constraint] = piece.slice(1, -1).split(':');
    names.push(checkName(name));
    return `(?<v${names.length - 1}>${constraint.length > 0 ? checkConstraint(constraint.join(':')) : '.*'})`;
  });
  const shape = pieces.map((piece) => (piece.startsWith('{') ? '*' : piece)).join('');
  if (names.length === 0) return { kind: 'glob', shape };
  // Once more as a whole, since groups of two constraints can clash.
  return { kind: 'glob', shape, capture: { source: checkRegex(`^(?=.)${sources.join('')}$`), names } };
}

function checkName(name: string): string {
  if (NAME.test(name)) return name;
  throw new PatternError(`has "${name}" as a variable's name. Use letters, digits, _ and -.`);
}

function checkConstraint(source: string): string {
  // Without the u flag JavaScript would read Java's \p{Alpha} as plain letters.
  if (source === '' || /\\[pPAzZQ]/.test(source)) {
    throw new PatternError(`has a constraint that means nothing in JavaScript. Write a class such as [a-z]+.`);
  }
  return checkRegex(source);
}

function checkRegex(source: string): string {
  try {
    return new RegExp(source).source;
  } catch (error) {
    throw new PatternError(`has a constraint that does not compile. ${(error as Error).message}.`);
  }
}
