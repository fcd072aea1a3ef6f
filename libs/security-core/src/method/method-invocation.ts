import type { AccessDeniedException } from '../authorization/access-denied-exception.js';

/** The call that a rule decides on. */
export interface MethodInvocation<Args extends readonly unknown[] = readonly unknown[]> {
  /** The object whose method is called. */
  readonly target: unknown;
  /** On a controller, as the pipes left them. */
  readonly args: Args;
}

/** A call that has returned. */
export interface MethodInvocationResult<
  Result = unknown,
  Args extends readonly unknown[] = readonly unknown[],
> extends MethodInvocation<Args> {
  /** What a promise resolved to, or one value of an Observable. */
  readonly returnObject: Result;
}

/** One element of a collection that is being filtered. */
export interface FilterInvocation<
  Element = unknown,
  Args extends readonly unknown[] = readonly unknown[],
> extends MethodInvocation<Args> {
  /** For a Map, `{ key, value }`. */
  readonly filterObject: Element;
}

/** Gives a value, such as a masked one, in place of a denial by `@PreAuthorize` or `@PostAuthorize`. Throw to keep it. */
export abstract class MethodAuthorizationDeniedHandler {
  /** The method was not called, or was itself denied something. */
  abstract handleDeniedInvocation(invocation: MethodInvocation, exception: AccessDeniedException): unknown;
  /** The method's result was denied. Without this, `handleDeniedInvocation` is asked. */
  handleDeniedInvocationResult?(invocation: MethodInvocationResult, exception: AccessDeniedException): unknown;
}
