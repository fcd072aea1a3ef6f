import type { Limits } from '../configuration/limits.js';
import { ExpressionError } from './expression-error.js';
import type { Arithmetic, CollectionOperator, Comparison, Node, Step } from './syntax-tree.js';
import { TokenStream } from './token-stream.js';
import { tokenize } from './tokenizer.js';

export type ExpressionLimits = Pick<Limits, 'expressionCharacters' | 'expressionDepth'>;

const table = <const T>(meanings: Record<string, T>): ReadonlyMap<string, T> => new Map(Object.entries(meanings));

const COMPARISONS = table<Comparison>({
  '==': '==',
  eq: '==',
  '!=': '!=',
  ne: '!=',
  '<': '<',
  lt: '<',
  '<=': '<=',
  le: '<=',
  '>': '>',
  gt: '>',
  '>=': '>=',
  ge: '>=',
  matches: 'matches',
  between: 'between',
});
const SUMS = table<Arithmetic>({ '+': '+', '-': '-' });
const PRODUCTS = table<Arithmetic>({ '*': '*', '/': '/', div: '/', '%': '%', mod: '%' });
const UNARY = table({ '!': '!', not: '!', '-': '-', '+': '+' });
const CONSTANTS = table({ true: true, false: false, null: null });
const COLLECTION_OPERATORS = table<CollectionOperator>({
  '?[': 'select',
  '^[': 'first',
  '$[': 'last',
  '![': 'project',
});

/** @throws {@link ExpressionError} */
export function parse(source: string, limits: ExpressionLimits): Node {
  if (source.length > limits.expressionCharacters) {
    throw new ExpressionError(
      `The expression is longer than ${limits.expressionCharacters} characters. Shorten it, or raise limits.expressionCharacters.`,
      limits.expressionCharacters,
    );
  }
  return new Parser(new TokenStream(tokenize(source)), limits.expressionDepth).whole();
}

/** Recursive descent with no backtracking: one method for each level of SpEL's precedence, loosest first. */
class Parser {
  private depth = 0;

  constructor(
    private readonly tokens: TokenStream,
    private readonly maxDepth: number,
  ) {}

  whole(): Node {
    const node = this.expression();
    if (this.tokens.next.kind !== 'end') this.tokens.fail('an operator or the end');
    return node;
  }

  private expression(): Node {
    return this.nested(() => {
      const first = this.logical('or', '||', () => this.logical('and', '&&', () => this.comparison()));
      const { position } = first;
      if (this.tokens.take('?:')) return { type: 'elvis', value: first, fallback: this.expression(), position };
      if (!this.tokens.take('?')) return first;
      const whenTrue = this.expression();
      this.tokens.expect(':');
      return { type: 'ternary', condition: first, whenTrue, whenFalse: this.expression(), position };
    });
  }

  private logical(type: 'and' | 'or', symbol: string, operand: () => Node): Node {
    const first = operand();
    const operands = [first];
    while (this.tokens.take(type) || this.tokens.take(symbol)) operands.push(operand());
    return operands.length === 1 ? first : { type, operands, position: first.position };
  }

  private comparison(): Node {
    const sum = (): Node => this.arithmetic(SUMS, () => this.arithmetic(PRODUCTS, () => this.power()));
    const left = sum();
    const operator = this.tokens.takeFrom(COMPARISONS);
    return operator ? { type: 'comparison', operator, left, right: sum(), position: left.position } : left;
  }

  private arithmetic(operators: ReadonlyMap<string, Arithmetic>, operand: () => Node): Node {
    const first = operand();
    const rest: [Arithmetic, Node][] = [];
    for (let operator; (operator = this.tokens.takeFrom(operators));) rest.push([operator, operand()]);
    return rest.length === 0 ? first : { type: 'arithmetic', first, rest, position: first.position };
  }

  private power(): Node {
    const first = this.unary();
    return this.tokens.take('^')
      ? { type: 'arithmetic', first, rest: [['^', this.unary()]], position: first.position }
      : first;
  }

  private unary(): Node {
    const { position } = this.tokens.next;
    const operator = this.tokens.takeFrom(UNARY);
    return operator ? { type: 'unary', operator, operand: this.nested(() => this.unary()), position } : this.path();
  }

  private path(): Node {
    const { position } = this.tokens.next;
    // A bare index reads from the current element, as in `#rows.?[['owner'] == 'x']`.
    const start: Node = this.tokens.spelling === '[' ? { type: 'variable', name: 'this', position } : this.primary();
    const steps: Step[] = [];
    for (let step; (step = this.step());) steps.push(step);
    return steps.length === 0 ? start : { type: 'path', start, steps, position };
  }

  private step(): Step | undefined {
    const { tokens } = this;
    const safe = tokens.take('?.');
    const dotted = safe || tokens.take('.');
    const { position } = tokens.next;
    if ((safe || !dotted) && tokens.take('[')) return { type: 'index', key: this.closedBy(']'), safe, position };
    if (!dotted) return undefined;

    const type = tokens.takeFrom(COLLECTION_OPERATORS);
    if (type) return { type, body: this.closedBy(']'), safe, position };
    const name = tokens.word();
    return tokens.take('(')
      ? { type: 'method', name, args: this.listUntil(')'), safe, position }
      : { type: 'property', name, safe, position };
  }

  private primary(): Node {
    const { tokens } = this;
    const { kind, text, position } = tokens.next;
    if (tokens.take('(')) return this.closedBy(')');
    if (tokens.take('{')) return { type: 'list', items: this.listUntil('}'), position };
    if (tokens.take('#')) return { type: 'variable', name: tokens.word(), position };
    if (tokens.take('@'))
      return { type: 'bean', name: tokens.next.kind === 'string' ? tokens.advance().text : tokens.word(), position };

    const constant = tokens.takeFrom(CONSTANTS);
    if (constant !== undefined) return { type: 'literal', value: constant, position };
    if (kind === 'symbol' || kind === 'end' || ['and', 'or'].includes(tokens.spelling)) tokens.fail('a value');
    tokens.advance();
    if (kind !== 'word') return { type: 'literal', value: kind === 'string' ? text : numberOf(text), position };

    if ((text === 'T' && tokens.spelling === '(') || (text === 'new' && tokens.next.kind === 'word')) {
      throw new ExpressionError(
        'A rule has no types or constructors. Put that logic in one of expressionBeans.',
        position,
      );
    }
    return tokens.take('(')
      ? { type: 'call', name: text, args: this.listUntil(')'), position }
      : { type: 'name', name: text, position };
  }

  private closedBy(closing: string): Node {
    const node = this.expression();
    this.tokens.expect(closing);
    return node;
  }

  private listUntil(closing: string): Node[] {
    const items: Node[] = [];
    if (this.tokens.take(closing)) return items;
    do items.push(this.expression());
    while (this.tokens.take(','));
    this.tokens.expect(closing);
    return items;
  }

  private nested(read: () => Node): Node {
    if (++this.depth > this.maxDepth) {
      throw new ExpressionError(
        `The expression is more than ${this.maxDepth} levels deep. Simplify it, or raise limits.expressionDepth.`,
        this.tokens.next.position,
      );
    }
    const node = read();
    this.depth--;
    return node;
  }
}

/** Drops Java's suffixes. A whole number that a double would round stays exact. */
function numberOf(text: string): number | bigint {
  const digits = text.replace(/^0x/i.test(text) ? /l$/i : /[ldf]$/i, '');
  return /^(?:0x.*|\d+)$/i.test(digits) && !Number.isSafeInteger(Number(digits)) ? BigInt(digits) : Number(digits);
}
