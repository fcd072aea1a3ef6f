import { AUTHORITY_CHECKS, CALLER_CHECKS } from '../authorization/caller-checks.js';
import type { RuleInput } from '../authorization/rule-input.js';
import { didYouMean } from '../configuration/did-you-mean.js';
import { ExpressionError } from './expression-error.js';
import type { Node, NodeOf } from './syntax-tree.js';

export type Evaluate = (input: RuleInput) => boolean;

/** Turns a syntax tree into closures. @throws {@link ExpressionError} */
export function compile(node: Node): Evaluate {
  switch (node.type) {
    case 'literal': {
      const { value } = node;
      if (typeof value === 'boolean') return () => value;
      throw new ExpressionError(`Text is no condition. Did you mean hasAuthority('${value}')?`, node.position);
    }
    case 'name': {
      if (node.name === 'permitAll' || node.name === 'denyAll') return CALLER_CHECKS.get(node.name)!;
      throw new ExpressionError(`"${node.name}" is unknown. ${didYouMean(node.name, FUNCTIONS)}`, node.position);
    }
    case 'call':
      return compileCall(node);
    case 'not': {
      const operand = compile(node.operand);
      return (input) => !operand(input);
    }
    case 'and':
      return node.operands.map(compile).reduceRight((right, left) => (input) => left(input) && right(input));
    case 'or':
      return node.operands.map(compile).reduceRight((right, left) => (input) => left(input) || right(input));
  }
}

const FUNCTIONS = [...AUTHORITY_CHECKS.keys(), ...CALLER_CHECKS.keys()];

function compileCall({ name, args, position }: NodeOf<'call'>): Evaluate {
  const callerCheck = CALLER_CHECKS.get(name);
  if (callerCheck) {
    if (args.length > 0) throw new ExpressionError(`${name}() takes no argument.`, position);
    return callerCheck;
  }
  const check = AUTHORITY_CHECKS.get(name);
  if (!check) throw new ExpressionError(`There is no function "${name}". ${didYouMean(name, FUNCTIONS)}`, position);
  if (args.length === 0 || (check.single && args.length > 1)) {
    throw new ExpressionError(`${name}() takes ${check.single ? 'one argument' : 'one or more arguments'}.`, position);
  }
  return check.of(
    args.map((arg) => {
      if (arg.type === 'literal' && typeof arg.value === 'string') return arg.value;
      throw new ExpressionError('Expected a name in quotes.', arg.position);
    }),
  );
}
