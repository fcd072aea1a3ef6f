import { types } from 'node:util';
import { andThen, type Awaitable } from '../async/awaitable.js';
import { AccessDeniedException } from '../authorization/access-denied-exception.js';
import { Rule } from '../authorization/rule.js';
import type { AccessRule } from '../authorization/security-expression-root.js';
import type { SecurityScope } from '../context/security-context-holder.js';
import type { SecurityEnvironment } from '../environment/security-environment.js';
import type { Method } from './class-hierarchy.js';
import type { DeclaredRule } from './declared-rules.js';

/** The call that a rule decides on. */
export interface MethodInvocation<Args extends readonly unknown[] = readonly unknown[]> {
  /** The object whose method is called. */
  readonly target: unknown;
  /** On a controller, as the pipes left them. */
  readonly args: Args;
}

type MethodRule = Rule<MethodInvocation>;

const NOT_YET_CALLED: MethodInvocation = {
  target: undefined,
  get args(): never {
    throw new Error('A rule with one parameter is decided before the arguments exist. Declare the second plainly.');
  },
};

/**
 * The compiled rules of one method, in one application.
 * @internal
 */
export class MethodPolicy {
  /** Set if the method is open to anonymous callers. */
  readonly permitAll: { readonly ignoreInvalidCredentials: boolean } | undefined;
  private readonly before: readonly MethodRule[];
  private readonly inGuard: readonly MethodRule[];
  private readonly afterGuard: readonly MethodRule[];

  constructor(
    readonly name: string,
    declared: readonly DeclaredRule[],
    environment: SecurityEnvironment,
  ) {
    this.permitAll = declared.find((rule) => rule.kind === 'PermitAll');
    this.before = declared
      .filter((rule) => rule.kind === 'PreAuthorize')
      .map(({ rule }) => new Rule(rule as AccessRule<MethodInvocation>, `@PreAuthorize on ${name}`, environment));
    this.inGuard = this.before.filter((rule) => !rule.needsContext);
    this.afterGuard = this.before.filter((rule) => rule.needsContext);
  }

  /** Decides the rules that need no argument, ahead of pipes and interceptors. */
  authorizeInGuard(scope: SecurityScope): Awaitable<void> {
    return this.require(this.inGuard, scope, NOT_YET_CALLED, true);
  }

  /** Calls the method if the rules allow it. */
  invoke(method: Method, target: unknown, args: unknown[], scope: SecurityScope | undefined): unknown {
    const isHandler = scope?.grantedHandler === this;
    const rules = isHandler ? this.afterGuard : this.before;
    if (rules.length === 0) return method.apply(target, args);
    const mayWait = isHandler || types.isAsyncFunction(method);
    return andThen(this.require(rules, scope, { target, args }, mayWait), () => method.apply(target, args));
  }

  private require(
    rules: readonly MethodRule[],
    scope: SecurityScope | undefined,
    call: MethodInvocation,
    mayWait: boolean,
    from = 0,
  ): Awaitable<void> {
    const authentication = scope?.authentication;
    for (let index = from; index < rules.length; index++) {
      const rule = rules[index]!;
      if (!authentication) throw this.noContext(rule);
      const granted = rule.grants(authentication, call, mayWait);
      if (granted === true) continue;
      return andThen(granted, (later) => {
        if (!later) throw rule.deny(authentication, this.name);
        return this.require(rules, scope, call, mayWait, index + 1);
      });
    }
  }

  private noContext(rule: MethodRule): AccessDeniedException {
    rule.deny(undefined, this.name);
    return new AccessDeniedException(
      'A secured method was called with no security context. Outside a request, use SecurityContextHolder.runAs().',
      {
        code: 'no_security_context',
        detail: `${this.name} was called outside a request, or after its response ended.`,
      },
    );
  }
}
