import { ExpressionError } from './expression-error.js';

export interface Token {
  readonly kind: 'word' | 'string' | 'symbol' | 'end';
  /** For a string, its value without the quotes. */
  readonly text: string;
  readonly position: number;
}

const SPACE = /\s*/y;
const WORD = /[\p{L}_][\p{L}\p{N}_$]*/uy;
const SYMBOL = /&&|\|\||[!(),]/y;

const HINTS: Readonly<Record<string, string>> = {
  '&': 'Write "and" or "&&".',
  '|': 'Write "or" or "||".',
};

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  const read = (pattern: RegExp, at: number): string | undefined => {
    pattern.lastIndex = at;
    return pattern.exec(source)?.[0];
  };

  let position = 0;
  for (;;) {
    position += read(SPACE, position)!.length;
    const character = source[position];
    if (character === undefined) return [...tokens, { kind: 'end', text: '', position }];

    if (character === "'" || character === '"') {
      const end = closingQuote(source, position);
      const text = source.slice(position + 1, end).replaceAll(character + character, character);
      tokens.push({ kind: 'string', text, position });
      position = end + 1;
      continue;
    }

    const word = read(WORD, position);
    const text = word ?? read(SYMBOL, position);
    if (text === undefined) {
      throw new ExpressionError(`Unexpected ${JSON.stringify(character)}. ${HINTS[character] ?? ''}`.trim(), position);
    }
    tokens.push({ kind: word ? 'word' : 'symbol', text, position });
    position += text.length;
  }
}

/** A doubled quote stands for one, as in SpEL. */
function closingQuote(source: string, opening: number): number {
  const quote = source[opening]!;
  for (let at = source.indexOf(quote, opening + 1); at !== -1; at = source.indexOf(quote, at + 2)) {
    if (source[at + 1] !== quote) return at;
  }
  throw new ExpressionError(`This string is never closed. Add a ${quote} at its end.`, opening);
}
