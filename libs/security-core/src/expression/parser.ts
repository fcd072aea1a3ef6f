import type { Limits } from '../configuration/limits.js';
import { ExpressionError } from './expression-error.js';
import type { Node } from './syntax-tree.js';
import { type Token, tokenize } from './tokenizer.js';

export type ExpressionLimits = Pick<Limits, 'expressionCharacters' | 'expressionDepth'>;

/** @throws {@link ExpressionError} */
export function parse(source: string, limits: ExpressionLimits): Node {
  if (source.length > limits.expressionCharacters) {
    throw new ExpressionError(
      `The expression is longer than ${limits.expressionCharacters} characters. Shorten it, or raise limits.expressionCharacters.`,
      limits.expressionCharacters,
    );
  }
  return new Parser(tokenize(source), limits.expressionDepth).whole();
}

/** Recursive descent, one method for each level of SpEL's precedence, loosest first. */
class Parser {
  private index = 0;
  private depth = 0;

  constructor(
    private readonly tokens: readonly Token[],
    private readonly maxDepth: number,
  ) {}

  whole(): Node {
    const node = this.expression();
    if (this.next.kind !== 'end') this.fail('an operator or the end');
    return node;
  }

  private expression(): Node {
    return this.nested(() => this.logical('or', '||', () => this.logical('and', '&&', () => this.unary())));
  }

  private logical(type: 'and' | 'or', symbol: string, operand: () => Node): Node {
    const first = operand();
    const operands = [first];
    while (this.take(type) || this.take(symbol)) operands.push(operand());
    return operands.length === 1 ? first : { type, operands, position: first.position };
  }

  private unary(): Node {
    const { position } = this.next;
    if (this.take('!') || this.take('not')) return { type: 'not', operand: this.nested(() => this.unary()), position };
    return this.primary();
  }

  private primary(): Node {
    const { kind, text, position } = this.next;
    if (this.take('(')) {
      const node = this.expression();
      this.expect(')');
      return node;
    }
    if (this.take('true') || this.take('false')) return { type: 'literal', value: /true/i.test(text), position };
    if (kind !== 'string' && kind !== 'word') this.fail('a value');
    this.index++;
    if (kind === 'string') return { type: 'literal', value: text, position };
    if (this.take('(')) return { type: 'call', name: text, args: this.listUntil(')'), position };
    return { type: 'name', name: text, position };
  }

  private listUntil(closing: string): Node[] {
    const items: Node[] = [];
    if (this.take(closing)) return items;
    do items.push(this.expression());
    while (this.take(','));
    this.expect(closing);
    return items;
  }

  private nested(read: () => Node): Node {
    if (++this.depth > this.maxDepth) {
      throw new ExpressionError(
        `The expression is more than ${this.maxDepth} levels deep. Simplify it, or raise limits.expressionDepth.`,
        this.next.position,
      );
    }
    const node = read();
    this.depth--;
    return node;
  }

  private get next(): Token {
    return this.tokens[this.index]!;
  }

  /** Consumes this symbol, or this keyword in any letter case. */
  private take(text: string): boolean {
    const found = this.next.kind !== 'string' && this.next.text.toLowerCase() === text;
    if (found) this.index++;
    return found;
  }

  private expect(symbol: string): void {
    if (!this.take(symbol)) this.fail(`"${symbol}"`);
  }

  private fail(wanted: string): never {
    const { kind, text, position } = this.next;
    const found = kind === 'end' ? 'the expression ends' : kind === 'string' ? 'found a string' : `found "${text}"`;
    throw new ExpressionError(`Expected ${wanted}, but ${found}.`, position);
  }
}
