import { type ClassExpression, parseExpressionAt, type Pattern } from 'acorn';
import { didYouMean } from '../configuration/did-you-mean.js';
import type { MethodKey } from './declared-rules.js';

const NAMED = 'nest-security:parameter-names';

// Nest's numbers for @Query() and @Param().
const NAMING_ROUTE_PARAMETERS = ['4', '5'];

/** Where an argument is. A rest parameter is the list of all from there on. */
export interface Parameter {
  readonly index: number;
  readonly isRest?: boolean;
}

type Named = Parameter & { readonly name: string };

export function nameParameter(prototype: object, key: MethodKey, index: number, name: string): void {
  const named: Named[] = Reflect.getOwnMetadata(NAMED, prototype, key) ?? [];
  Reflect.defineMetadata(NAMED, [...named, { name, index }], prototype, key);
}

/** The names by which a rule can refer to one method's arguments. */
export class Parameters {
  private parsed: readonly Pattern[] | undefined | null = null;

  constructor(
    private readonly prototype: object,
    private readonly key: MethodKey,
  ) {}

  /** `undefined` if the class's source is not to be had. */
  get count(): number | undefined {
    return this.declared?.length ?? Reflect.getOwnMetadata('design:paramtypes', this.prototype, this.key)?.length;
  }

  /** @returns the parameter, or what is wrong with the name. */
  find(name: string): Parameter | string {
    const explicit: Named[] = Reflect.getOwnMetadata(NAMED, this.prototype, this.key) ?? [];
    const all = explicit.some((each) => each.name === name)
      ? explicit
      : [...explicit, ...this.fromRoute(), ...this.fromSource()];
    const [found, ...others] = all.filter((each) => each.name === name);
    if (others.some(({ index }) => index !== found!.index))
      return `Two parameters go by the name "${name}". Mark the right one with @P('${name}').`;
    if (found) return found;

    const index = Number(/^[pa](\d+)$/.exec(name)?.[1]);
    if (index < (this.count ?? Infinity)) return { index, isRest: this.declared?.[index]?.type === 'RestElement' };
    const hint = didYouMean(name, [...new Set(all.map((each) => each.name))]);
    return `No parameter is named "${name}". ${hint} A destructured or minified one needs @P('${name}').`;
  }

  private fromRoute(): Named[] {
    const route: Record<string, { index: number; data?: unknown }> =
      Reflect.getMetadata('__routeArguments__', this.prototype.constructor, this.key) ?? {};
    return Object.entries(route).flatMap(([id, { index, data }]) =>
      NAMING_ROUTE_PARAMETERS.includes(id.split(':')[0]!) && typeof data === 'string' ? [{ name: data, index }] : [],
    );
  }

  private fromSource(): Named[] {
    return (this.declared ?? []).flatMap((pattern, index) => {
      const bare =
        pattern.type === 'AssignmentPattern'
          ? pattern.left
          : pattern.type === 'RestElement'
            ? pattern.argument
            : pattern;
      return bare.type === 'Identifier' ? [{ name: bare.name, index, isRest: pattern.type === 'RestElement' }] : [];
    });
  }

  /** From the class's source, which still has the method as it was written, whatever has wrapped it since. */
  private get declared(): readonly Pattern[] | undefined {
    if (this.parsed === null) this.parsed = methodsOf(this.prototype.constructor).get(this.key);
    return this.parsed;
  }
}

const parsedClasses = new WeakMap<object, Map<MethodKey, readonly Pattern[]>>();

function methodsOf(type: object): Map<MethodKey, readonly Pattern[]> {
  let methods = parsedClasses.get(type);
  if (methods) return methods;
  parsedClasses.set(type, (methods = new Map()));
  try {
    const options = { ecmaVersion: 'latest', allowImportExportEverywhere: true, checkPrivateFields: false } as const;
    const { body } = parseExpressionAt(Function.prototype.toString.call(type), 0, options) as ClassExpression;
    for (const member of body.body) {
      if (member.type !== 'MethodDefinition' || member.static || member.computed || member.kind !== 'method') continue;
      if (member.key.type === 'Identifier') methods.set(member.key.name, member.value.params);
      if (member.key.type === 'Literal') methods.set(String(member.key.value), member.value.params);
    }
  } catch {
    // Not the source of a class. Its parameters then have no names of their own, and a rule that uses one says so.
  }
  return methods;
}
