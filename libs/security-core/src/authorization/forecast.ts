import { AnonymousAuthenticationToken } from '../authentication/anonymous-authentication-token.js';
import { Authentication } from '../authentication/authentication.js';
import type { SecurityEnvironment } from '../environment/security-environment.js';
import { compile } from '../expression/compiler.js';
import { parse } from '../expression/parser.js';
import { type ScopeChoices, scopeChoices } from '../expression/scope-choices.js';
import type { Node } from '../expression/syntax-tree.js';
import { asBoolean } from '../expression/values.js';
import type { Compilation, Vocabulary } from '../expression/vocabulary.js';

/**
 * What a rule will decide, as far as its text tells. `undefined` stands for "it depends".
 * @internal
 */
export interface Forecast {
  readonly grantsAnonymous: boolean | undefined;
  readonly grantsEveryUser: boolean;
  readonly scopes: ScopeChoices;
}

export const UNFORESEEABLE: Forecast = { grantsAnonymous: undefined, grantsEveryUser: false, scopes: [[]] };

// A failure is not `false`: it denies even under a `not`.
type Outcome = boolean | 'fails';
const ANY: readonly Outcome[] = [true, false, 'fails'];

const SAME_FOR_EVERY_USER = /^(?:permitAll|denyAll|(?:is)?(?:fully)?authenticated|(?:is)?anonymous)$/i;

/** Runs none of the application's code. */
export function forecast(source: string, vocabulary: Vocabulary<unknown>, environment: SecurityEnvironment): Forecast {
  const evaluate = (node: Node, authentication: Authentication): readonly Outcome[] => {
    const compilation: Compilation = { vocabulary, environment, needsContext: false };
    const run = compile(node, compilation);
    if (compilation.needsContext || callsOut(node)) return ANY;
    try {
      return [asBoolean(run({ authentication, context: undefined, environment }))];
    } catch {
      return ['fails'];
    }
  };

  const tree = parse(source, environment.limits);
  const anonymous = outcomes(tree, (node) => evaluate(node, new AnonymousAuthenticationToken()));
  const user = outcomes(tree, (node) =>
    (node.type === 'name' || node.type === 'call') && SAME_FOR_EVERY_USER.test(node.name)
      ? evaluate(node, new Authentication({ name: 'user', authenticated: true }))
      : ANY,
  );
  const always = (all: readonly Outcome[]): boolean => all.every((each) => each === true);
  return {
    grantsAnonymous: anonymous.includes(true) ? always(anonymous) || undefined : false,
    grantsEveryUser: always(user),
    scopes: scopeChoices(tree),
  };
}

function outcomes(node: Node, ofLeaf: (node: Node) => readonly Outcome[]): readonly Outcome[] {
  if (node.type === 'unary' && node.operator === '!')
    return outcomes(node.operand, ofLeaf).map((each) => (each === 'fails' ? each : !each));
  if (node.type !== 'and' && node.type !== 'or') return ofLeaf(node);

  const goesOn = node.type === 'and';
  const possible = new Set<Outcome>([goesOn]);
  for (const operand of node.operands) {
    if (!possible.delete(goesOn)) break;
    for (const each of outcomes(operand, ofLeaf)) possible.add(each);
  }
  return [...possible];
}

/** Whether any part of the tree is a bean or asks the permission evaluator, which `#root` can too. */
function callsOut(part: unknown): boolean {
  if (typeof part !== 'object' || part === null) return false;
  const { type, name } = part as { type?: string; name?: string };
  return type === 'bean' || type === 'variable' || name === 'hasPermission' || Object.values(part).some(callsOut);
}
