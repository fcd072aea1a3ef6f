import type { Pattern } from 'acorn';
import { didYouMean } from '../configuration/did-you-mean.js';
import { EvaluationError, kindOf } from '../expression/values.js';
import { sourceOf } from './class-source.js';
import type { MethodKey } from './declared-rules.js';

const NAMED = 'nest-security:parameter-names';

// Nest's numbers for @Query() and @Param().
const NAMING_ROUTE_PARAMETERS = ['4', '5'];
// GraphQL's for @Args(), which in a controller is @Body().
const NAMING_RESOLVER_PARAMETERS = ['3'];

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

  /** Reads an argument as the method will see it, or fails. */
  reader({ index, isRest }: Parameter, name: string): (args: readonly unknown[]) => unknown {
    if (isRest) return (args) => args.slice(index);
    const pattern = this.declared?.[index];
    const fallback = pattern?.type === 'AssignmentPattern' ? pattern.right : undefined;
    const type: unknown = Reflect.getOwnMetadata('design:paramtypes', this.prototype, this.key)?.[index];
    const isScalar = type === String || type === Number || type === Boolean;

    return (args) => {
      const value = args[index];
      // A repeated query parameter arrives as a list, on which `contains` would mean something else.
      if (isScalar && typeof value === 'object' && value !== null)
        throw new EvaluationError(`#${name} is declared as a single value, but is ${kindOf(value)}.`);
      if (value !== undefined || !fallback) return value;
      if (fallback.type === 'Literal') return fallback.value;
      throw new EvaluationError(
        `#${name} is missing, and a rule can see a default only if it is a literal. Pass the argument, or use DefaultValuePipe.`,
      );
    };
  }

  private fromRoute(): Named[] {
    const route: Record<string, { index: number; data?: unknown }> =
      Reflect.getMetadata('__routeArguments__', this.prototype.constructor, this.key) ?? {};
    const isResolver = Reflect.getMetadataKeys(Reflect.get(this.prototype, this.key) ?? {}).some((name) =>
      String(name).startsWith('graphql:'),
    );
    const naming = isResolver ? NAMING_RESOLVER_PARAMETERS : NAMING_ROUTE_PARAMETERS;
    return Object.entries(route).flatMap(([id, { index, data }]) =>
      naming.includes(id.split(':')[0]!) && typeof data === 'string' ? [{ name: data, index }] : [],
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

  private get declared(): readonly Pattern[] | undefined {
    return sourceOf(this.prototype).methods.get(this.key);
  }
}
