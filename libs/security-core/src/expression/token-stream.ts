import { ExpressionError } from './expression-error.js';
import type { Token } from './tokenizer.js';

/** The parser's cursor. */
export class TokenStream {
  private index = 0;

  constructor(private readonly tokens: readonly Token[]) {}

  get next(): Token {
    return this.tokens[this.index]!;
  }

  /** The next symbol, or keyword in lower case. */
  get spelling(): string {
    return this.next.kind === 'string' ? '' : this.next.text.toLowerCase();
  }

  advance(): Token {
    return this.tokens[this.index++]!;
  }

  take(spelling: string): boolean {
    if (this.spelling !== spelling) return false;
    this.index++;
    return true;
  }

  /** Consumes the next token if the table has it, and gives its meaning. */
  takeFrom<T>(table: ReadonlyMap<string, T>): T | undefined {
    const meaning = table.get(this.spelling);
    if (meaning !== undefined) this.index++;
    return meaning;
  }

  expect(symbol: string): void {
    if (!this.take(symbol)) this.fail(`"${symbol}"`);
  }

  word(): string {
    return this.next.kind === 'word' ? this.advance().text : this.fail('a name');
  }

  fail(wanted: string): never {
    const { kind, text, position } = this.next;
    const found = kind === 'end' ? 'the expression ends' : kind === 'string' ? 'found a string' : `found "${text}"`;
    throw new ExpressionError(`Expected ${wanted}, but ${found}.`, position);
  }
}
