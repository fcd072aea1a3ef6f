import { andThen, type Awaitable, isThenable } from '../async/awaitable.js';
import type { Authentication } from '../authentication/authentication.js';
import { configurationError } from '../configuration/security-configuration-error.js';
import type { SecurityEnvironment } from '../environment/security-environment.js';
import { AuthorizationDeniedEvent } from '../events/authorization-denied-event.js';
import { compile } from '../expression/compiler.js';
import { ExpressionError } from '../expression/expression-error.js';
import { type ExpressionLimits, parse } from '../expression/parser.js';
import { plainScopes } from '../expression/plain-scopes.js';
import type { Node } from '../expression/syntax-tree.js';
import { asBoolean, EvaluationError } from '../expression/values.js';
import type { Compilation, Vocabulary } from '../expression/vocabulary.js';
import { describeError } from '../logging/operator-log.js';
import { AccessDeniedException, type AccessRequirement } from './access-denied-exception.js';
import { type Forecast, forecast, UNFORESEEABLE } from './forecast.js';
import type { RuleInput } from './rule-input.js';
import { type AccessRule, createRoot } from './security-expression-root.js';
import type { StepUpProbe } from './step-up.js';

/** @internal */
export const CANNOT_WAIT = 'It gave a promise, which a synchronous method cannot wait for. Make the method async.';

/**
 * An expression or function, compiled for one application.
 * @internal
 */
export class Rule<Context> {
  /** As it was written. */
  readonly text: string;
  /** Whether it is exactly `permitAll`. */
  readonly permitsAll: boolean;
  /** False if it looks at the caller alone. */
  readonly needsContext: boolean;
  /** What to tell a denied caller, unless stepping up would do. */
  private readonly requirement: AccessRequirement = {};
  private readonly evaluate: (input: RuleInput<Context>) => unknown;
  private foreseen: Forecast | undefined;

  /** @throws {@link SecurityConfigurationError} */
  constructor(
    source: AccessRule<Context>,
    readonly place: string,
    private readonly vocabulary: Vocabulary<Context>,
    private readonly environment: SecurityEnvironment,
  ) {
    if (typeof source === 'function') {
      this.text = `function ${source.name || '(unnamed)'}`;
      this.needsContext = source.length !== 1;
      this.foreseen = UNFORESEEABLE;
      this.evaluate = watchingPermissions((input) => source(createRoot(input), input.context));
    } else {
      const compilation: Compilation = {
        vocabulary: vocabulary as Vocabulary<unknown>,
        environment,
        needsContext: false,
      };
      const compiled = tryCompile(source, environment.limits, compilation);
      if (typeof compiled === 'string') throw configurationError(place, compiled);
      this.text = source;
      this.needsContext = compilation.needsContext;
      const { tree, evaluate } = compiled;
      this.evaluate = compilation.handsOutRoot ? watchingPermissions(evaluate) : evaluate;
      const scopes = plainScopes(tree);
      if (scopes) this.requirement = Object.freeze({ scopes: Object.freeze(scopes) });
    }
    this.permitsAll = /^\s*permitAll\s*(\(\s*\)\s*)?$/.test(this.text);
  }

  /**
   * Never throws or rejects.
   * @param mayWait - with `false`, a promised answer is a failure.
   * @returns `undefined` if the rule failed, which it has then logged.
   */
  grants(
    authentication: Authentication,
    context: Context,
    mayWait = true,
    stepUp?: StepUpProbe,
  ): Awaitable<boolean | undefined> {
    try {
      const result = this.evaluate({ authentication, context, environment: this.environment, stepUp });
      if (!isThenable(result)) return asBoolean(result);
      const later = Promise.resolve(result)
        .then(asBoolean)
        .catch((error: unknown) => this.fail(describeError(error)));
      return mayWait ? later : this.fail(CANNOT_WAIT);
    } catch (error) {
      return this.fail(describeError(error));
    }
  }

  /** As `grants`, but gives `undefined` to grant, and otherwise what the caller lacks, as far as we can tell. */
  findLack(authentication: Authentication, context: Context, mayWait = true): Awaitable<AccessRequirement | undefined> {
    const asked: StepUpProbe = { pretends: false };
    const granted = this.grants(authentication, context, mayWait, asked);
    if (granted === true) return undefined;
    return andThen(granted, (verdict) => {
      if (verdict) return undefined;
      if (verdict === undefined || !(asked.acrValues ?? asked.maxAgeSeconds)) return this.requirement;
      // Nobody should be sent to log in again only to be denied after it.
      const needed: StepUpProbe = { pretends: true };
      return andThen(this.grants(authentication, context, mayWait, needed), (wouldGrant) =>
        wouldGrant ? { acrValues: needed.acrValues, maxAgeSeconds: needed.maxAgeSeconds } : this.requirement,
      );
    });
  }

  /** For reports, never for a decision. */
  forecast(): Forecast {
    return (this.foreseen ??= forecast(this.text, this.vocabulary as Vocabulary<unknown>, this.environment));
  }

  fail(reason: string): undefined {
    this.environment.log.error('rule_failed', `The rule of ${this.place} denied because it failed: ${reason}`);
  }

  /** Publishes the denial, and gives the exception to throw. */
  deny(
    authentication: Authentication | undefined,
    resource: string,
    requirement?: AccessRequirement,
  ): AccessDeniedException {
    this.environment.events.publish(new AuthorizationDeniedEvent(authentication, resource, this.text));
    return new AccessDeniedException(undefined, { requirement });
  }
}

function watchingPermissions<Context>(evaluate: (input: RuleInput<Context>) => unknown): typeof evaluate {
  return (input) => {
    const unawaited = new Set<object>();
    return andThen(evaluate({ ...input, unawaited }), (result) => {
      if (unawaited.size > 0)
        throw new EvaluationError('It did not wait for hasPermission(). Make it async, and await that.');
      return result;
    });
  };
}

/** The compiled expression, or what is wrong with it, with a caret under the place. */
function tryCompile(
  source: unknown,
  limits: ExpressionLimits,
  compilation: Compilation,
): { readonly tree: Node; readonly evaluate: (input: RuleInput) => unknown } | string {
  if (typeof source !== 'string') return `Expected an expression or a function, but got ${typeof source}.`;
  try {
    const tree = parse(source, limits);
    return { tree, evaluate: compile(tree, compilation) };
  } catch (error) {
    if (error instanceof ExpressionError) return error.explain(source);
    throw error;
  }
}

/**
 * For checking options, when no bean exists yet.
 * @internal
 */
export function findExpressionFault<Context>(
  source: unknown,
  limits: ExpressionLimits,
  vocabulary: Vocabulary<Context>,
): string | undefined {
  const compiled = tryCompile(source, limits, {
    vocabulary: vocabulary as Vocabulary<unknown>,
    environment: undefined,
    needsContext: false,
  });
  return typeof compiled === 'string' ? compiled : undefined;
}
