import { andThen, type Awaitable } from '../async/awaitable.js';
import type { Authentication } from '../authentication/authentication.js';
import type { AccessRequirement } from '../authorization/access-denied-exception.js';
import { Rule } from '../authorization/rule.js';
import type { AccessRule } from '../authorization/security-expression-root.js';
import { configurationError, Faults } from '../configuration/security-configuration-error.js';
import type { SecurityEnvironment } from '../environment/security-environment.js';
import type { Vocabulary } from '../expression/vocabulary.js';
import type { DeclaredRule } from './declared-rules.js';
import type {
  FilterInvocation,
  MethodAuthorizationDeniedHandler,
  MethodInvocation,
  MethodInvocationResult,
} from './method-invocation.js';
import type { Parameter, Parameters } from './parameters.js';

/** A rule that grants or denies a whole call. */
export interface Check<Context extends MethodInvocation = MethodInvocation> {
  readonly rule: Rule<Context>;
  /** Set if a denial by this rule is to be masked. */
  readonly handler: MethodAuthorizationDeniedHandler | undefined;
}

export interface Refusal<Context extends MethodInvocation = MethodInvocation> extends Check<Context> {
  readonly lack: AccessRequirement;
}

export interface PreFilterRule {
  readonly rule: Rule<FilterInvocation>;
  readonly parameter: Parameter;
}

const NOT_YET_CALLED: MethodInvocation = {
  get target(): never {
    return this.args as never;
  },
  get args(): never {
    throw new Error('A rule with one parameter is decided before the call exists. Declare the second plainly.');
  },
};

/**
 * The compiled rules of one method, in one application. Each list is in Spring's order of evaluation.
 * @internal
 */
export class MethodPolicy {
  /** Set if the method is open to anonymous callers. */
  readonly permitAll: { readonly ignoreInvalidCredentials: boolean } | undefined;
  readonly preFilters: readonly PreFilterRule[];
  readonly before: readonly Check[];
  readonly postFilters: readonly Rule<FilterInvocation>[];
  readonly after: readonly Check<MethodInvocationResult>[];
  /** Masks what the method's own body was denied. */
  readonly bodyHandler: MethodAuthorizationDeniedHandler | undefined;

  /** `before`, split for a controller. */
  readonly inGuard: readonly Check[];
  readonly afterGuard: readonly Check[];
  readonly needsResult: boolean;
  /** Whether some rule is left for the call itself, once the guard has decided what it can. */
  readonly needsCall: boolean;

  /** @throws {@link SecurityConfigurationError} */
  constructor(
    readonly name: string,
    declared: readonly DeclaredRule[],
    private readonly parameters: Parameters,
    handler: MethodAuthorizationDeniedHandler | undefined,
    readonly environment: SecurityEnvironment,
  ) {
    const faults = new Faults();
    const each = <Kind extends DeclaredRule['kind'], T>(
      kind: Kind,
      compile: (rule: DeclaredRule & { kind: Kind }, place: string) => T,
    ): T[] =>
      declared.flatMap((rule) =>
        rule.kind === kind ? (faults.collect(() => compile(rule as never, `@${kind} on ${name}`)) ?? []) : [],
      );
    const unmasked = (source: string, place: string): Check => ({
      rule: this.compile(source, place),
      handler: undefined,
    });

    [this.permitAll] = each('PermitAll', (rule) => rule);
    this.preFilters = each('PreFilter', ({ rule, filterTarget }, place) => ({
      parameter: this.filterTarget(filterTarget, place),
      rule: this.compile(rule, place, 'filterObject'),
    }));
    const preAuthorize = each('PreAuthorize', ({ rule }, place) => ({ rule: this.compile(rule, place), handler }));
    const jsr250 = [
      ...each('RolesAllowed', ({ names }, place) => unmasked(anyAuthority(names, 'ROLE_', place), place)),
      ...each('DenyAll', (_, place) => unmasked('denyAll', place)),
    ];
    this.before = [
      ...preAuthorize,
      ...each('Secured', ({ names }, place) => unmasked(anyAuthority(names, '', place), place)),
      ...jsr250,
    ];
    this.postFilters = each('PostFilter', ({ rule }, place) => this.compile(rule, place, 'filterObject'));
    this.after = each('PostAuthorize', ({ rule }, place) => ({
      rule: this.compile(rule, place, 'returnObject'),
      handler,
    }));

    if (this.permitAll && jsr250.length > 0)
      faults.add(name, '@PermitAll contradicts @RolesAllowed and @DenyAll. Keep one.');
    faults.throwIfAny();

    this.bodyHandler = preAuthorize.length + this.after.length > 0 ? handler : undefined;
    this.inGuard = this.before.filter((check) => !check.rule.needsContext && !check.handler);
    this.afterGuard = this.before.filter((check) => !this.inGuard.includes(check));
    this.needsResult = this.postFilters.length + this.after.length > 0;
    this.needsCall = this.needsResult || this.preFilters.length + this.afterGuard.length > 0;
  }

  /** Decides the rules that need no argument, ahead of pipes and interceptors. */
  authorizeInGuard(caller: Authentication): Awaitable<void> {
    if (this.inGuard.length === 0) return;
    return andThen(firstRefusing(this.inGuard, caller, NOT_YET_CALLED, true), (check) => {
      if (check) throw check.rule.deny(caller, this.name, check.lack);
    });
  }

  private compile<Context extends MethodInvocation>(
    source: unknown,
    place: string,
    extra?: keyof Context & string,
  ): Rule<Context> {
    const vocabulary: Vocabulary<Context> = {
      names: { this: ({ target }) => target, ...(extra && { [extra]: (context: Context) => context[extra] }) },
      variable: (name) => {
        const parameter = this.parameters.find(name);
        if (typeof parameter === 'string') return parameter;
        const read = this.parameters.reader(parameter, name);
        return ({ args }) => read(args);
      },
    };
    return new Rule(source as AccessRule<Context>, place, vocabulary, this.environment);
  }

  private filterTarget(name: string | undefined, place: string): Parameter {
    if (name === undefined && this.parameters.count !== 1) {
      throw configurationError(
        place,
        "The method does not have exactly one parameter. Say which to filter: { filterTarget: 'name' }.",
      );
    }
    const parameter = this.parameters.find(name ?? 'p0');
    if (typeof parameter === 'string') throw configurationError(place, parameter);
    return parameter;
  }
}

/** The first check that does not grant, with no promise unless a rule gives one. */
export function firstRefusing<Context extends MethodInvocation>(
  checks: readonly Check<Context>[],
  caller: Authentication,
  context: Context,
  mayWait: boolean,
  from = 0,
): Awaitable<Refusal<Context> | undefined> {
  for (let index = from; index < checks.length; index++) {
    const check = checks[index]!;
    const found = check.rule.findLack(caller, context, mayWait);
    if (found === undefined) continue;
    return andThen(found, (lack) =>
      lack ? { ...check, lack } : firstRefusing(checks, caller, context, mayWait, index + 1),
    );
  }
  return undefined;
}

function anyAuthority(names: readonly unknown[], prefix: string, place: string): string {
  if (names.length === 0 || !names.every((name): name is string => typeof name === 'string' && name !== '')) {
    throw configurationError(place, 'List one or more names, each a string that is not empty.');
  }
  const doubled = prefix && names.find((name) => name.startsWith(prefix));
  if (doubled)
    throw configurationError(place, `It would ask for ${prefix}${doubled}. Write '${doubled.slice(prefix.length)}'.`);
  return `hasAnyAuthority(${names.map((name) => `'${prefix}${name.replaceAll("'", "''")}'`).join(', ')})`;
}
