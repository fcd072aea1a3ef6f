import { createRoot } from '../authorization/security-expression-root.js';
import { CALLER_CHECKS } from '../authorization/caller-checks.js';
import { didYouMean } from '../configuration/did-you-mean.js';
import type { Evaluate } from './evaluate.js';
import { ExpressionError } from './expression-error.js';
import { ABSENT, findProperty, isForbidden, memberOf, readProperty } from './members.js';
import type { NodeOf, Step } from './syntax-tree.js';
import { EvaluationError } from './values.js';
import type { Compilation } from './vocabulary.js';

const CALLER = new Map<string, Evaluate>([
  ['authentication', ({ authentication }) => authentication],
  ['principal', ({ authentication }) => authentication.principal],
]);

const SHORTHANDS = new Map<string, Evaluate>([
  ['permitAll', CALLER_CHECKS.get('permitAll')!],
  ['denyAll', CALLER_CHECKS.get('denyAll')!],
  ['authenticated', CALLER_CHECKS.get('isAuthenticated')!],
  ['fullyAuthenticated', CALLER_CHECKS.get('isFullyAuthenticated')!],
  ['anonymous', CALLER_CHECKS.get('isAnonymous')!],
  ...['read', 'write', 'create', 'delete'].map((permission) => [permission, () => permission] as const),
  ['admin', () => 'administration'],
]);

const ELSEWHERE = new Map([
  ['returnObject', 'It exists in @PostAuthorize only.'],
  ['filterObject', 'It exists in @PreFilter and @PostFilter only.'],
  ['this', 'It exists in rules on methods only.'],
  ['request', 'It exists in URL rules only.'],
]);

/** Whether the name stands for an object of the rule's own, rather than a constant. */
export function isRootObject(name: string, { vocabulary }: Compilation): boolean {
  return CALLER.has(name) || Object.hasOwn(vocabulary.names, name);
}

export function compileRootName(name: string, position: number, compilation: Compilation): Evaluate {
  const builtIn = CALLER.get(name) ?? SHORTHANDS.get(name);
  if (builtIn) return builtIn;

  const { names } = compilation.vocabulary;
  if (!Object.hasOwn(names, name)) {
    const isVariable = typeof compilation.vocabulary.variable(name) === 'function';
    const hint = isVariable
      ? `Did you mean "#${name}"?`
      : didYouMean(name, [...CALLER.keys(), ...Object.keys(names), ...SHORTHANDS.keys()]);
    throw new ExpressionError(`"${name}" is unknown here. ${ELSEWHERE.get(name) ?? hint}`, position);
  }
  compilation.needsContext = true;
  const read = names[name]!;
  return ({ context }) => read(context);
}

/** Inside a selection or projection a bare name is the element's property, as in SpEL. */
export function compileElementName({ name, position }: NodeOf<'name'>, compilation: Compilation): Evaluate {
  checkReachable(name, position);
  if (!isRootObject(name, compilation)) return ({ element }) => readProperty(element, name);

  const ofRoot = compileRootName(name, position, compilation);
  return (frame) => {
    // The elements may be the caller's own input, so they never get to say who the caller is.
    if (findProperty(frame.element, name) === ABSENT) return ofRoot(frame);
    throw new EvaluationError(`An element has its own "${name}". Write #root.${name} or #this.${name}.`);
  };
}

export function compileVariable(
  { name, position }: NodeOf<'variable'>,
  compilation: Compilation,
  inElement: boolean,
): Evaluate {
  if (name === 'this' && inElement) return ({ element }) => element;
  if (name === 'this' || name === 'root') {
    compilation.handsOutRoot = true;
    return createRoot;
  }

  const read = compilation.vocabulary.variable(name);
  if (typeof read === 'string') throw new ExpressionError(read, position);
  compilation.needsContext = true;
  return ({ context }) => read(context);
}

export function compileBean(
  { name, position }: NodeOf<'bean'>,
  firstStep: Step | undefined,
  { environment }: Compilation,
): Evaluate {
  if (!environment) return () => undefined;
  const bean = environment.beans.get(name);
  if (!bean) {
    const hint = environment.isStarted ? didYouMean(name, [...environment.beans.keys()]) : environment.notStarted;
    throw new ExpressionError(`There is no "${name}" in expressionBeans. ${hint}`, position);
  }
  if (!firstStep) throw new ExpressionError(`Call a method of the bean, as in @${name}.check(...).`, position);
  if (
    firstStep.type === 'method' &&
    !isForbidden(firstStep.name) &&
    typeof memberOf(bean, firstStep.name) !== 'function'
  ) {
    const members = [bean, Object.getPrototypeOf(bean) ?? {}].flatMap((each) => Object.getOwnPropertyNames(each));
    const hint = didYouMean(
      firstStep.name,
      members.filter((member) => !(member in Object.prototype)),
    );
    throw new ExpressionError(`The bean "${name}" has no method "${firstStep.name}". ${hint}`, firstStep.position);
  }
  return () => bean;
}

export function checkReachable(name: string, position: number): void {
  if (isForbidden(name)) throw new ExpressionError(`"${name}" is out of a rule's reach.`, position);
}
