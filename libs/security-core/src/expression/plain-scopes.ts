import { literalText } from './functions.js';
import type { Node } from './syntax-tree.js';

/** The scopes that an expression names, if it does nothing but check scopes. */
export function plainScopes(node: Node): string[] | undefined {
  let found: (string | string[] | undefined)[];
  if (node.type === 'and' || node.type === 'or') {
    found = node.operands.map(plainScopes);
  } else if (node.type === 'call' && /^has(?:Any|All)?(?:Scope|Authorit)/.test(node.name)) {
    const names = node.args.map(literalText);
    found = names.map((name) =>
      name?.startsWith('SCOPE_') ? name.slice('SCOPE_'.length) : node.name.endsWith('Scope') ? name : undefined,
    );
  } else {
    return undefined;
  }
  return found.every((each) => each !== undefined) ? [...new Set(found.flat())] : undefined;
}
