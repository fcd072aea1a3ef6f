import { ExpressionError } from './expression-error.js';
import { literalText } from './functions.js';
import type { Node } from './syntax-tree.js';

// Java's syntax that JavaScript would take for plain text, without a complaint.
const JAVA_ONLY = /\\[AZzQEGRHhVXae]|&&|\\[pP]\{(?:Alpha|Lower|Upper|Digit|Alnum|Punct|Space)\}/;

/** Compiles the pattern of `matches`, which must fit the whole text. A caller's input never becomes a pattern. */
export function compilePattern(node: Node): RegExp {
  const literal = literalText(node);
  if (literal === undefined) throw new ExpressionError('"matches" takes a pattern in quotes.', node.position);

  const [prefix = '', inlineFlags = ''] = /^\(\?([is]+)\)/.exec(literal) ?? [];
  const source = literal.slice(prefix.length);
  const withoutBackslashPairs = source.replaceAll('\\\\', '');
  const javaOnly = JAVA_ONLY.exec(withoutBackslashPairs);
  if (javaOnly)
    throw new ExpressionError(
      `${javaOnly[0]} means something else in JavaScript. Write the pattern without it.`,
      node.position,
    );

  const flags = inlineFlags + (/\\[pP]/.test(withoutBackslashPairs) ? 'u' : '');
  try {
    // Compiled alone first, so that `a)|(b` cannot get out from between the anchors.
    return new RegExp(`^(?:${new RegExp(source, flags).source})$`, flags);
  } catch (error) {
    throw new ExpressionError(
      `${(error as Error).message.replace(/^.*: /s, 'The pattern does not compile: ')}.`,
      node.position,
    );
  }
}
