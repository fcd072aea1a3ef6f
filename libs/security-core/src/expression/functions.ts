import { AUTHORITY_CHECKS, CALLER_CHECKS } from '../authorization/caller-checks.js';
import { checkPermission } from '../authorization/permission-evaluator.js';
import { authenticatedWithin, isMaxAge } from '../authorization/step-up.js';
import { didYouMean } from '../configuration/did-you-mean.js';
import { derive, type Evaluate } from './evaluate.js';
import { ExpressionError } from './expression-error.js';
import { compileRootName, isRootObject } from './names.js';
import type { Node } from './syntax-tree.js';
import { asList, asText } from './values.js';
import type { Compilation } from './vocabulary.js';

interface Call {
  readonly name: string;
  readonly args: readonly Node[];
  readonly position: number;
}

const BUILT_IN = [...AUTHORITY_CHECKS.keys(), ...CALLER_CHECKS.keys(), 'hasPermission', 'authenticatedWithin'];

export function functionNames({ vocabulary }: Compilation): string[] {
  return [...BUILT_IN, ...Object.keys(vocabulary.functions ?? {})];
}

export const literalText = (node: Node | undefined): string | undefined =>
  node?.type === 'literal' && typeof node.value === 'string' ? node.value : undefined;

/** @param values - evaluates the call's arguments to a list. */
export function compileFunction(call: Call, values: Evaluate, compilation: Compilation): Evaluate {
  const { name, args, position } = call;
  const needs = (count: boolean, what: string): void => {
    if (!count) throw new ExpressionError(`${name}() takes ${what}.`, position);
  };

  const callerCheck = CALLER_CHECKS.get(name);
  if (callerCheck) {
    needs(args.length === 0, 'no argument');
    return callerCheck;
  }

  const check = AUTHORITY_CHECKS.get(name);
  if (check) {
    needs(check.single ? args.length === 1 : args.length > 0, check.single ? 'one argument' : 'one or more arguments');
    const literals = args.map(literalText);
    if (literals.every((literal) => literal !== undefined)) return check.of(literals);
    return derive(values, (given, frame) => {
      const names = (given as unknown[]).flatMap((value) => (check.single ? undefined : asList(value)) ?? [value]);
      return check.of(names.map(asText))(frame);
    });
  }

  if (name === 'hasPermission') {
    needs(args.length === 2 || args.length === 3, 'a target and a permission, or an id, a type and a permission');
    const fault = compilation.environment?.findPermissionFault(args.length);
    if (fault) throw new ExpressionError(fault, position);
    return derive(values, (given, frame) => checkPermission(frame, given as unknown[]));
  }

  if (name === 'authenticatedWithin') {
    needs(
      args.length === 1 && (args[0]!.type !== 'literal' || isMaxAge(args[0]!.value)),
      'a whole number of seconds above 0',
    );
    return derive(values, (given, frame) => authenticatedWithin(frame, (given as unknown[])[0]));
  }

  const { functions = {} } = compilation.vocabulary;
  if (Object.hasOwn(functions, name)) {
    needs(args.length === 1 && literalText(args[0]) !== undefined, 'one string in quotes');
    const read = functions[name]!(literalText(args[0])!);
    if (typeof read === 'string') throw new ExpressionError(read, args[0]!.position);
    compilation.needsContext = true;
    return ({ context }) => read(context);
  }

  const property = name.replace(/^get(.)/, (_, initial: string) => initial.toLowerCase());
  if (property !== name && args.length === 0 && isRootObject(property, compilation))
    return compileRootName(property, position, compilation);

  const hint = name === 'hasIpAddress' ? 'It exists in URL rules only.' : didYouMean(name, functionNames(compilation));
  throw new ExpressionError(`There is no function "${name}". ${hint}`, position);
}
