import { catchError, concatMap, EMPTY, from, isObservable, map, mergeAll, type Observable, of, throwError } from 'rxjs';
import { andThen, attempt, type Awaitable, isThenable, mapInOrder } from '../async/awaitable.js';
import type { Authentication } from '../authentication/authentication.js';
import { AccessDeniedException, type AccessRequirement } from '../authorization/access-denied-exception.js';
import { CANNOT_WAIT, type Rule } from '../authorization/rule.js';
import { scopes, type SecurityScope } from '../context/security-context-holder.js';
import { kindOf } from '../expression/values.js';
import type { Method } from './class-hierarchy.js';
import { filterCollection, isCollection } from './collection-filter.js';
import type { FilterInvocation, MethodInvocation } from './method-invocation.js';
import { firstRefusing, type MethodPolicy, type Refusal } from './method-policy.js';

/** What the method is declared to give, and so how a denial is delivered. */
export type Returns = 'value' | 'promise' | 'observable';

/** Calls a method under its rules. */
export function callSecured(
  policy: MethodPolicy,
  method: Method,
  returns: Returns,
  call: MethodInvocation,
  scope: SecurityScope | undefined,
): unknown {
  const isHandler = isGranted(policy, scope);
  if (!policy.needsCall && (isHandler || policy.before.length === 0))
    return method.apply(call.target, call.args as unknown[]);

  const run = (): unknown => new SecuredCall(policy, method, call, scope, isHandler || returns !== 'value').run();
  if (returns === 'value') return run();
  try {
    const result = run();
    if (returns === 'promise') return isThenable(result) ? result : Promise.resolve(result);
    return flatten(andThen(result, toObservable));
  } catch (error) {
    return returns === 'promise' ? Promise.reject(error) : throwError(() => error);
  }
}

function isGranted(policy: MethodPolicy, scope: SecurityScope | undefined): boolean {
  return scope?.grantedHandler === policy || scope?.grantedHooks?.has(policy) === true;
}

function flatten(stream: Awaitable<Observable<unknown>>): Observable<unknown> {
  if (!isThenable(stream)) return stream;
  // The subscriber may come long after a denial, or never, and an unhandled rejection ends the process.
  stream.then(undefined, () => {});
  return from(stream).pipe(mergeAll());
}

function toObservable(value: unknown): Observable<unknown> {
  return isObservable(value) ? value : of(value);
}

/** One call: filter the arguments, authorize, call, filter the result, authorize again. */
class SecuredCall {
  private readonly caller: Authentication;

  constructor(
    private readonly policy: MethodPolicy,
    private readonly method: Method,
    private call: MethodInvocation,
    private readonly scope: SecurityScope | undefined,
    private mayWait: boolean,
  ) {
    this.caller = scope?.authentication ?? this.refuseWithoutContext();
  }

  run(): unknown {
    const { policy } = this;
    const checks = isGranted(policy, this.scope) ? policy.afterGuard : policy.before;
    const refusing = andThen(this.filterArguments(), () => firstRefusing(checks, this.caller, this.call, this.mayWait));
    return andThen(refusing, (check) => (check ? this.maskOrDeny(check) : this.proceed()));
  }

  private filterArguments(): Awaitable<unknown> {
    return mapInOrder(this.policy.preFilters, ({ rule, parameter }) =>
      andThen(
        this.filter(rule, parameter.isRest ? this.call.args.slice(parameter.index) : this.call.args[parameter.index]),
        (kept) => {
          const args = [...this.call.args];
          if (parameter.isRest) args.splice(parameter.index, Infinity, ...(kept as unknown[]));
          else args[parameter.index] = kept;
          this.call = { target: this.call.target, args };
        },
      ),
    );
  }

  private proceed(): unknown {
    const { needsResult, bodyHandler } = this.policy;
    if (!needsResult) this.passed(undefined);
    const invoke = (): unknown => {
      const result = this.method.apply(this.call.target, this.call.args as unknown[]);
      // The caller is getting a promise anyway.
      this.mayWait ||= isThenable(result);
      return result;
    };
    if (!needsResult && !bodyHandler) return invoke();

    const outcome = attempt(
      invoke,
      (result) => (isObservable(result) ? this.checkStream(result) : this.checkResult(result)),
      (error) => this.maskBody(error),
    );
    return andThen(outcome, (value) => this.passed(value));
  }

  private checkResult(result: unknown, filters = this.policy.postFilters): unknown {
    let returnObject = result;
    const filtered = mapInOrder(filters, (rule) =>
      andThen(this.filter(rule, returnObject), (kept) => void (returnObject = kept)),
    );
    const refusing = andThen(filtered, () =>
      firstRefusing(this.policy.after, this.caller, { ...this.call, returnObject }, this.mayWait),
    );
    return andThen(refusing, (check) => (check ? this.maskOrDeny(check as Refusal, { returnObject }) : returnObject));
  }

  /** Each value is checked for the caller who made the call, whoever's code emits it. */
  private checkStream(stream: Observable<unknown>): Observable<unknown> {
    this.mayWait = true;
    const scope = { authentication: this.caller, environment: this.scope?.environment };
    const asCaller = (work: () => Awaitable<Observable<unknown>>): Observable<unknown> =>
      flatten(scopes.run(scope, work));

    const checkValue = (value: unknown): Awaitable<Observable<unknown>> => {
      if (isCollection(value)) return andThen(this.checkResult(value), (result) => of(result));
      // A value that is no collection is itself an element, of the stream.
      const kept = mapInOrder(this.policy.postFilters, (rule) =>
        andThen(this.filter(rule, [value]), (one) => (one as unknown[]).length > 0),
      );
      return andThen(kept, (verdicts) =>
        verdicts.includes(false) ? EMPTY : andThen(this.checkResult(value, []), (result) => of(result)),
      );
    };
    // A masked value for the body's own denial is not checked again, so it goes around `checkValue`.
    return stream.pipe(
      map((value) => () => checkValue(value)),
      catchError((error: unknown) => of(() => andThen(this.maskBody(error), toObservable))),
      concatMap(asCaller),
    );
  }

  private filter(rule: Rule<FilterInvocation>, collection: unknown): Awaitable<unknown> {
    const kept = isCollection(collection)
      ? filterCollection(collection, (filterObject) =>
          rule.grants(this.caller, { ...this.call, filterObject }, this.mayWait),
        )
      : rule.fail(`It filters arrays, Sets and Maps, but got ${kindOf(collection)}.`);
    return andThen(kept, (result) => {
      if (result === undefined) throw this.deny(rule);
      return result;
    });
  }

  private maskOrDeny({ rule, handler, lack }: Refusal, result?: { readonly returnObject: unknown }): unknown {
    const exception = this.deny(rule, lack);
    if (!handler) throw exception;
    const masked =
      result && handler.handleDeniedInvocationResult
        ? handler.handleDeniedInvocationResult({ ...this.call, ...result }, exception)
        : handler.handleDeniedInvocation(this.call, exception);
    return andThen(this.inTime(masked, exception), (mask) => this.passed(mask));
  }

  private maskBody(error: unknown): unknown {
    const { bodyHandler } = this.policy;
    if (!bodyHandler || !(error instanceof AccessDeniedException)) throw error;
    return this.inTime(bodyHandler.handleDeniedInvocation(this.call, error), error);
  }

  private inTime(masked: unknown, exception: AccessDeniedException): unknown {
    if (this.mayWait || !isThenable(masked)) return masked;
    masked.then(undefined, () => {});
    this.policy.environment.log.error(
      'rule_failed',
      `The handler for denials of ${this.policy.name} failed: ${CANNOT_WAIT}`,
    );
    throw exception;
  }

  /** Tells the web layer that this request's answer has been through the handler's rules. */
  private passed(value: unknown): unknown {
    this.settle(true);
    return value;
  }

  /** A stream can be denied after it has passed. */
  private deny(rule: Rule<never>, lack?: AccessRequirement): AccessDeniedException {
    this.settle(false);
    return rule.deny(this.caller, this.policy.name, lack);
  }

  private settle(settled: boolean): void {
    const { pendingHandler } = this.scope!;
    if (pendingHandler?.policy === this.policy) pendingHandler.settled = settled;
  }

  private refuseWithoutContext(): never {
    const { preFilters, before, postFilters, after, name } = this.policy;
    (preFilters[0]?.rule ?? before[0]?.rule ?? postFilters[0] ?? after[0]!.rule).deny(undefined, name);
    throw new AccessDeniedException(
      'A secured method was called with no security context. Outside a request, use SecurityContextHolder.runAs().',
      {
        code: 'no_security_context',
        detail: `${name} was called outside a request, before the chain ran, or after the response ended.`,
      },
    );
  }
}
