import {
  AccessDeniedException,
  type Authentication,
  AuthorizationDeniedEvent,
  type Awaitable,
  type MethodPolicy,
  scopes,
  type SecurityEnvironment,
  SecurityException,
  type SecurityScope,
} from 'nest-security/security-core';
import { catchError, finalize, isObservable, Observable } from 'rxjs';
import { type CallType, forCaller, inFormOf } from './call-errors.js';

/** With no rule the caller must be authenticated, as for a route. */
export async function authorize(caller: Authentication, policy: MethodPolicy): Promise<void> {
  if (!caller.authenticated && !policy.permitAll) {
    policy.environment.events.publish(new AuthorizationDeniedEvent(caller, policy.name, 'isAuthenticated()'));
    throw new AccessDeniedException();
  }
  await policy.authorizeInGuard(caller);
}

/** One call of a resolver or a message handler, and its scope. */
export class Call implements SecurityScope {
  authentication: Authentication | undefined;
  grantedHandler: MethodPolicy | undefined;

  constructor(
    readonly type: CallType,
    private readonly args: readonly unknown[],
    readonly environment: SecurityEnvironment,
  ) {}

  async admit(findCaller: () => Awaitable<Authentication>, policy: () => MethodPolicy): Promise<this> {
    try {
      const caller = (this.authentication = await findCaller());
      const handler = policy();
      await scopes.run(this, authorize, caller, handler);
      this.grantedHandler = handler;
      return this;
    } catch (error) {
      throw await inFormOf(this.type, forCaller(error, this.authentication, this.environment), this.args);
    }
  }

  /** For the application's guards. */
  step<Result>(work: () => Promise<Result>): Promise<Result> {
    return scopes.run(this, work).catch((error: unknown) => this.rethrow(error));
  }

  /** For the interceptors and the handler. As with a response, the caller goes when the result is complete. */
  async finish(work: () => Promise<unknown>): Promise<unknown> {
    const end = (): void => void (this.authentication = undefined);
    let result: unknown;
    try {
      result = await this.step(work);
    } finally {
      if (!isObservable(result)) end();
    }
    if (!isObservable(result)) return result;
    const stream = result;
    return new Observable((subscriber) => scopes.run(this, () => stream.subscribe(subscriber))).pipe(
      catchError((error: unknown) => this.rethrow(error)),
      finalize(end),
    );
  }

  private async rethrow(error: unknown): Promise<never> {
    if (!(error instanceof SecurityException)) throw error;
    throw await inFormOf(this.type, forCaller(error, this.authentication, this.environment), this.args);
  }
}
