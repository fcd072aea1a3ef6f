import { AsyncLocalStorage } from 'node:async_hooks';
import { type Authentication, toAuthentication } from '../authentication/authentication.js';
import type { SecurityEnvironment } from '../environment/security-environment.js';

/** What is known about the caller of the running code. */
export interface SecurityContext {
  /** `undefined` outside a request and `runAs`, before the chain has run, and once the response has ended. */
  readonly authentication: Authentication | undefined;
}

/**
 * One request, or one `runAs` call.
 * @internal
 */
export interface SecurityScope {
  readonly authentication: Authentication | undefined;
  /** The application that the request came to. */
  readonly environment: SecurityEnvironment | undefined;
  /** The handler whose argument-free rules the guard has already granted. */
  readonly grantedHandler?: object;
  /** The same for a WebSocket's handshake, which answers for the `handleConnection` of several gateways. */
  readonly grantedHooks?: ReadonlySet<object>;
  /** Set if the request's handler has rules that only its call can decide. No success may leave until it is `settled`. */
  readonly pendingHandler?: {
    readonly policy: { readonly name: string };
    readonly isStream: boolean;
    settled: boolean;
  };
}

// On the global object, so that an ES module copy and a CommonJS copy of this package see one context.
const STORAGE = Symbol.for('nest-security.context');

/** @internal */
export const scopes = ((globalThis as Record<symbol, unknown>)[STORAGE] ??=
  new AsyncLocalStorage()) as AsyncLocalStorage<SecurityScope>;

/** Tells any code who it is running for. */
export class SecurityContextHolder {
  private constructor() {}

  /** The present request's context, or that of `runAs`. Outside both, it has no authentication. */
  static getContext(): SecurityContext {
    return { authentication: scopes.getStore()?.authentication };
  }

  /**
   * Runs `work`, and all that it starts, as this caller. For jobs, message handlers and tests.
   *
   * @example
   * ```ts
   * const system = new Authentication({ name: 'nightly', authorities: ['ROLE_SYSTEM'], authenticated: true });
   * await SecurityContextHolder.runAs(system, () => reports.rebuild());
   * ```
   */
  static runAs<Result>(authentication: Authentication, work: () => Result): Result {
    const scope = {
      authentication: Object.freeze(toAuthentication(authentication, 'the first argument of runAs')),
      environment: scopes.getStore()?.environment,
      pendingHandler: scopes.getStore()?.pendingHandler,
    };
    return scopes.run(scope, work);
  }
}
