import { andThen, type Awaitable, isThenable, mapInOrder } from '../async/awaitable.js';
import { applyToElements } from './collections.js';
import { derive, type Evaluate, type Frame } from './evaluate.js';
import { ExpressionError } from './expression-error.js';
import { compileFunction, functionNames, literalText } from './functions.js';
import { readIndex, readProperty } from './members.js';
import { callMethod, callOwnMethod } from './methods.js';
import {
  checkReachable,
  compileBean,
  compileElementName,
  compileRootName,
  compileVariable,
  isRootObject,
} from './names.js';
import { compilePattern } from './patterns.js';
import type { Node, NodeOf, Step } from './syntax-tree.js';
import { asBoolean, asText, calculate, compare, equal, EvaluationError, isNull } from './values.js';
import type { Compilation } from './vocabulary.js';

/** Takes the value so far to the next. */
type Link = (value: unknown, frame: Frame) => unknown;

const ORDERS = {
  '<': (order: number) => order < 0,
  '<=': (order: number) => order <= 0,
  '>': (order: number) => order > 0,
  '>=': (order: number) => order >= 0,
};

/** Turns a rule's syntax tree into closures. @throws {@link ExpressionError} */
export function compile(node: Node, compilation: Compilation): Evaluate {
  return new Compiler(compilation, false).condition(node);
}

class Compiler {
  constructor(
    private readonly compilation: Compilation,
    /** Whether this is the inside of a selection or projection. */
    private readonly inElement: boolean,
  ) {}

  /** A node that must give true or false. Whoever uses the result checks it. */
  condition(node: Node): Evaluate {
    const text = literalText(node);
    if (text !== undefined)
      throw new ExpressionError(
        `Text is no condition. Did you mean hasAuthority('${text.slice(0, 50)}')?`,
        node.position,
      );
    return this.node(node);
  }

  private node(node: Node): Evaluate {
    const { compilation, inElement } = this;
    switch (node.type) {
      case 'literal':
        return () => node.value;
      case 'list':
        return this.all(node.items);
      case 'name':
        return inElement
          ? compileElementName(node, compilation)
          : compileRootName(node.name, node.position, compilation);
      case 'variable':
        return compileVariable(node, compilation, inElement);
      case 'bean':
        return compileBean(node, undefined, compilation);
      case 'call':
        if (!inElement || functionNames(compilation).includes(node.name))
          return compileFunction(node, this.all(node.args), compilation);
        return derive(({ element }) => element, this.step({ ...node, type: 'method', safe: false }));
      case 'path':
        return this.path(node);
      case 'unary': {
        const { operator, operand } = node;
        if (operator === '!') return derive(this.condition(operand), (value) => !asBoolean(value));
        return derive(this.node(operand), (value) => calculate('*', operator === '-' ? -1 : 1, value));
      }
      case 'arithmetic':
        return chain(
          this.node(node.first),
          node.rest.map(([operator, right]) => this.with(right, (a, b) => calculate(operator, a, b))),
        );
      case 'comparison':
        return this.comparison(node);
      case 'and':
      case 'or':
        return this.logical(node);
      case 'elvis': {
        const [first, fallback] = [this.node(node.value), this.node(node.fallback)];
        return derive(first, (value, frame) => (isNull(value) || value === '' ? fallback(frame) : value));
      }
      case 'ternary': {
        const [condition, whenTrue, whenFalse] = [
          this.condition(node.condition),
          this.node(node.whenTrue),
          this.node(node.whenFalse),
        ];
        return derive(condition, (value, frame) => (asBoolean(value) ? whenTrue(frame) : whenFalse(frame)));
      }
    }
  }

  private all(nodes: readonly Node[]): Evaluate {
    const items = nodes.map((node) => this.node(node));
    return (frame) => mapInOrder(items, (item) => item(frame));
  }

  /** A link that combines the value so far with that of `right`. */
  private with(right: Node, combine: (left: unknown, right: unknown) => unknown): Link {
    const evaluate = this.node(right);
    return (left, frame) => andThen(evaluate(frame), (value) => combine(left, value));
  }

  private logical({ type, operands }: NodeOf<'and' | 'or'>): Evaluate {
    const decisive = type === 'or';
    const [first, ...others] = operands.map((operand) => this.condition(operand));
    const links = others.map(
      (other): Link =>
        (value, frame) =>
          asBoolean(value) === decisive ? decisive : other(frame),
    );
    return chain(first!, [...links, asBoolean]);
  }

  private comparison({ operator, left, right }: NodeOf<'comparison'>): Evaluate {
    const first = this.node(left);
    if (operator === 'matches') return derive(first, matching(right));
    if (operator === 'between') return derive(first, this.with(right, isBetween));
    if (operator !== '==' && operator !== '!=')
      return derive(
        first,
        this.with(right, (a, b) => ORDERS[operator](compare(a, b))),
      );

    const testsForNull = [left, right].some((side) => side.type === 'literal' && side.value === null);
    const same = testsForNull ? (a: unknown, b: unknown) => isNull(a) && isNull(b) : equal;
    return derive(
      first,
      this.with(right, (a, b) => same(a, b) === (operator === '==')),
    );
  }

  private path({ start, steps }: NodeOf<'path'>): Evaluate {
    const { compilation } = this;
    const [first, ...rest] = steps as [Step, ...Step[]];
    const follow = (source: Evaluate, remaining: readonly Step[]): Evaluate =>
      chain(
        source,
        remaining.map((step) => this.safely(step)),
      );

    if (start.type === 'bean') return follow(compileBean(start, first, compilation), steps);
    if (start.type === 'name' && start.name === 'this' && first.type === 'method') {
      checkReachable(first.name, first.position);
      const args: Node = { type: 'list', items: first.args, position: first.position };
      return follow(
        derive(
          this.node(start),
          this.with(args, (target, values) => callOwnMethod(target, first.name, values as unknown[])),
        ),
        rest,
      );
    }
    // `#root.x` is plain `x`, so that it is checked now and not when it runs.
    if (start.type === 'variable' && (start.name === 'root' || (start.name === 'this' && !this.inElement))) {
      if (first.type === 'property') return follow(compileRootName(first.name, first.position, compilation), rest);
      if (first.type === 'method') return follow(compileFunction(first, this.all(first.args), compilation), rest);
    }
    return follow(this.node(start), steps);
  }

  private safely(step: Step): Link {
    const link = this.step(step);
    return step.safe ? (target, frame) => (isNull(target) ? null : link(target, frame)) : link;
  }

  private step(step: Step): Link {
    switch (step.type) {
      case 'property':
        checkReachable(step.name, step.position);
        return (target) => readProperty(target, step.name);
      case 'method': {
        const { name, args, position } = step;
        checkReachable(name, position);
        const call = this.with({ type: 'list', items: args, position }, (target, values) =>
          callMethod(target, name, values as unknown[]),
        );
        if (name !== 'matches' || args.length !== 1) return call;
        // An object may have a `matches` of its own, so here a pattern that is no literal fails only on a string.
        const onText = literalText(args[0]) === undefined ? call : matching(args[0]!);
        return (target, frame) => (typeof target === 'string' ? onText : call)(target, frame);
      }
      case 'index': {
        const { key } = step;
        // As in SpEL, `claims[tenant]` means `claims['tenant']`, and an index is never about the current element.
        const text = key.type === 'name' && !isRootObject(key.name, this.compilation) ? key.name : literalText(key);
        if (text === undefined) return this.with(key, readIndex);
        checkReachable(text, key.position);
        return (target) => readIndex(target, text);
      }
      default: {
        const inner = new Compiler(this.compilation, true);
        const body = step.type === 'project' ? inner.node(step.body) : inner.condition(step.body);
        return (target, frame) => applyToElements(step.type, target, (element) => body({ ...frame, element }));
      }
    }
  }
}

/** A loop, so that a long run of steps or operators costs no stack. */
function chain(source: Evaluate, links: readonly Link[]): Evaluate {
  const follow = (start: unknown, frame: Frame, from: number): Awaitable<unknown> => {
    let value = start;
    for (let index = from; index < links.length; index++) {
      if (isThenable(value)) return Promise.resolve(value).then((settled) => follow(settled, frame, index));
      value = links[index]!(value, frame);
    }
    return value;
  };
  return (frame) => follow(source(frame), frame, 0);
}

function matching(pattern: Node): Link {
  const regex = compilePattern(pattern);
  return (text) => regex.test(asText(text));
}

function isBetween(value: unknown, bounds: unknown): boolean {
  if (!Array.isArray(bounds) || bounds.length !== 2) throw new EvaluationError('"between" takes a list of two bounds.');
  return compare(value, bounds[0]) >= 0 && compare(value, bounds[1]) <= 0;
}
