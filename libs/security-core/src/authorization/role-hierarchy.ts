import { option, type OptionSchema } from '../configuration/option-schemas.js';

class HierarchyError extends Error {}

/** Which authorities include which others. It is applied when a rule is checked; an `Authentication` keeps its own list. */
export class RoleHierarchy {
  /** For each authority, those directly above it. */
  private readonly parents = new Map<string, Set<string>>();
  private readonly ancestors = new Map<string, ReadonlySet<string>>();

  constructor(text: string | readonly string[] = []) {
    for (const line of [text].flat().flatMap((entry) => entry.split('\n'))) if (line.trim()) this.addLine(line);
    for (const authority of this.parents.keys()) this.collectAncestors(authority, []);
  }

  /** Whether `wanted`, or an authority above it, is among those `held`. */
  grants(held: readonly string[], wanted: string): boolean {
    if (held.includes(wanted)) return true;
    const above = this.ancestors.get(wanted);
    return above !== undefined && held.some((authority) => above.has(authority));
  }

  private addLine(line: string): void {
    const chain = line.split('>').map((authority) => authority.trim());
    if (chain.length < 2 || chain.some((authority) => !/^\S+$/.test(authority))) {
      throw new HierarchyError(
        `"${line.trim()}" is no chain. Write one for each line, as in "ROLE_ADMIN > ROLE_USER".`,
      );
    }
    for (const [index, lower] of chain.slice(1).entries())
      this.parents.set(lower, (this.parents.get(lower) ?? new Set()).add(chain[index]!));
  }

  private collectAncestors(authority: string, below: readonly string[]): ReadonlySet<string> {
    const known = this.ancestors.get(authority);
    if (known) return known;
    if (below.includes(authority)) {
      throw new HierarchyError(
        `It has a cycle: ${[authority, ...below.slice(0, below.indexOf(authority) + 1)].join(' > ')}. Remove one step of it.`,
      );
    }
    const parents = [...(this.parents.get(authority) ?? [])];
    const all = new Set(parents.flatMap((parent) => [parent, ...this.collectAncestors(parent, [authority, ...below])]));
    this.ancestors.set(authority, all);
    return all;
  }
}

export const roleHierarchySchema: OptionSchema = option.refined<string | string[]>(
  option.byForm((value) => (Array.isArray(value) ? option.list(option.text, { mayBeEmpty: true }) : option.text)),
  (text) => {
    try {
      new RoleHierarchy(text);
      return undefined;
    } catch (error) {
      if (error instanceof HierarchyError) return error.message;
      throw error;
    }
  },
);
