import { ExpressionError } from './expression-error.js';

export interface Token {
  readonly kind: 'word' | 'number' | 'string' | 'symbol' | 'end';
  /** For a string, its value without the quotes. */
  readonly text: string;
  readonly position: number;
}

const SPACE = /\s*/y;
const PATTERNS = [
  ['symbol', /&&|\|\||[=!<>]=(?!=)|\?[.:]|[?!^$]\[|!(?!=)|[<>+*/%^(),.:?[\]{}#@-]/y],
  ['word', /[\p{L}_$][\p{L}\p{N}_$]*/uy],
  ['number', /0x[\da-f]+l?|\d+(?:\.\d+)?(?:e[+-]?\d+)?[ldf]?/iy],
] as const;

const HINTS: Readonly<Record<string, string>> = {
  '&': 'Write "and" or "&&".',
  '|': 'Write "or" or "||".',
  '=': 'To compare, write "==". A rule cannot assign.',
  '!': 'To compare, write "!=".',
};

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let position = 0;
  for (;;) {
    position += read(SPACE, source, position)!.length;
    const character = source[position];
    if (character === undefined) return [...tokens, { kind: 'end', text: '', position }];

    if (character === "'" || character === '"') {
      const end = closingQuote(source, position);
      const text = source.slice(position + 1, end).replaceAll(character + character, character);
      tokens.push({ kind: 'string', text, position });
      position = end + 1;
    } else {
      const token = readToken(source, position);
      tokens.push(token);
      position += token.text.length;
    }
  }
}

function read(pattern: RegExp, source: string, position: number): string | undefined {
  pattern.lastIndex = position;
  return pattern.exec(source)?.[0];
}

function readToken(source: string, position: number): Token {
  for (const [kind, pattern] of PATTERNS) {
    const text = read(pattern, source, position);
    if (text !== undefined) return { kind, text, position };
  }
  const character = source[position]!;
  throw new ExpressionError(`Unexpected ${JSON.stringify(character)}. ${HINTS[character] ?? ''}`.trim(), position);
}

/** A doubled quote stands for one, as in SpEL. */
function closingQuote(source: string, opening: number): number {
  const quote = source[opening]!;
  for (let at = source.indexOf(quote, opening + 1); at !== -1; at = source.indexOf(quote, at + 2)) {
    if (source[at + 1] !== quote) return at;
  }
  throw new ExpressionError(`This string is never closed. Add a ${quote} at its end.`, opening);
}
