import { type Awaitable, isThenable } from '../async/awaitable.js';
import type { Authentication } from '../authentication/authentication.js';
import { configurationError } from '../configuration/security-configuration-error.js';
import type { SecurityEnvironment } from '../environment/security-environment.js';
import { AuthorizationDeniedEvent } from '../events/authorization-denied-event.js';
import { compile } from '../expression/compiler.js';
import { ExpressionError } from '../expression/expression-error.js';
import { type ExpressionLimits, parse } from '../expression/parser.js';
import { describeError } from '../logging/operator-log.js';
import { AccessDeniedException } from './access-denied-exception.js';
import type { RuleInput } from './rule-input.js';
import { type AccessRule, createRoot } from './security-expression-root.js';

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
  private readonly evaluate: (input: RuleInput<Context>) => unknown;

  /** @throws {@link SecurityConfigurationError} */
  constructor(
    source: AccessRule<Context>,
    readonly place: string,
    private readonly environment: SecurityEnvironment,
  ) {
    if (typeof source === 'function') {
      this.text = `function ${source.name || '(unnamed)'}`;
      this.needsContext = source.length !== 1;
      this.evaluate = (input) => source(createRoot(input), input.context);
    } else {
      const fault = findExpressionFault(source, environment.limits);
      if (fault !== undefined) throw configurationError(place, fault);
      this.text = source;
      this.needsContext = false;
      this.evaluate = compile(parse(source, environment.limits));
    }
    this.permitsAll = /^\s*permitAll\s*(\(\s*\)\s*)?$/.test(this.text);
  }

  /** Never throws or rejects. With `mayWait` false, a promised answer denies. */
  grants(authentication: Authentication, context: Context, mayWait = true): Awaitable<boolean> {
    try {
      const result = this.evaluate({ authentication, context });
      if (!isThenable(result)) return this.verdict(result);
      const later = Promise.resolve(result).then(
        (value) => this.verdict(value),
        (error) => this.fail(describeError(error)),
      );
      return mayWait
        ? later
        : this.fail('It gave a promise, which a synchronous method cannot wait for. Make the method async.');
    } catch (error) {
      return this.fail(describeError(error));
    }
  }

  /** Publishes the denial, and gives the exception to throw. */
  deny(authentication: Authentication | undefined, resource: string): AccessDeniedException {
    this.environment.events.publish(new AuthorizationDeniedEvent(authentication, resource, this.text));
    return new AccessDeniedException();
  }

  private verdict(result: unknown): boolean {
    return typeof result === 'boolean' ? result : this.fail(`It gave ${typeof result}, not true or false.`);
  }

  private fail(reason: string): false {
    this.environment.log.error('rule_failed', `The rule of ${this.place} denied because it failed: ${reason}`);
    return false;
  }
}

/**
 * What is wrong with an expression, with a caret under the place.
 * @internal
 */
export function findExpressionFault(source: unknown, limits: ExpressionLimits): string | undefined {
  if (typeof source !== 'string') return `Expected an expression or a function, but got ${typeof source}.`;
  try {
    compile(parse(source, limits));
    return undefined;
  } catch (error) {
    if (error instanceof ExpressionError) return error.explain(source);
    throw error;
  }
}
