import { literalText } from './functions.js';
import type { Node } from './syntax-tree.js';

/**
 * The ways to satisfy a rule, each as the scopes that it takes. One with none takes something else, or nothing.
 * @internal
 */
export type ScopeChoices = readonly (readonly string[])[];

const MAX_CHOICES = 32;

export function scopeChoices(node: Node): ScopeChoices {
  if (node.type === 'and') return allOfChoices(node.operands.map(scopeChoices));
  if (node.type === 'or') return anyOfChoices(node.operands.map(scopeChoices));
  if (node.type !== 'call' || !/^has(?:Any|All)?(?:Scope|Authorit)/.test(node.name)) return [[]];

  const each = node.args.map(literalText).map((name) => {
    if (name?.startsWith('SCOPE_')) return [[name.slice('SCOPE_'.length)]];
    return name && node.name.endsWith('Scope') ? [[name]] : [[]];
  });
  return node.name.startsWith('hasAll') ? allOfChoices(each) : anyOfChoices(each);
}

/** @internal */
export function anyOfChoices(all: readonly ScopeChoices[]): ScopeChoices {
  const sorted = all.flat().map((scopes) => [...new Set(scopes)].sort());
  const choices = [...new Map(sorted.map((scopes) => [JSON.stringify(scopes), scopes])).values()];
  // Products grow fast. All the scopes together are always one way.
  return choices.length > MAX_CHOICES ? [[...new Set(choices.flat())].sort()] : choices;
}

/** @internal */
export function allOfChoices(all: readonly ScopeChoices[]): ScopeChoices {
  return all.reduce(
    (before, next) => anyOfChoices(before.map((scopes) => next.map((more) => [...scopes, ...more]))),
    [[]],
  );
}
