const SHOWN_AROUND = 50;

/** A fault in an expression's text, found at start-up. */
export class ExpressionError extends Error {
  constructor(
    message: string,
    /** The index in the expression's text. */
    readonly position: number,
  ) {
    super(message);
  }

  /** The message, then the text around the place, with a caret under it. */
  explain(source: string): string {
    const start = Math.max(0, this.position - SHOWN_AROUND);
    const end = this.position + SHOWN_AROUND;
    const before = (start > 0 ? '...' : '') + source.slice(start, this.position);
    const after = source.slice(this.position, end) + (end < source.length ? '...' : '');
    return `${this.message}\n${(before + after).replace(/\s/g, ' ')}\n${' '.repeat(before.length)}^`;
  }
}
