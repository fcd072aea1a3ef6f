import {
  AccessDeniedException,
  type Authentication,
  AuthorizationDeniedEvent,
  type Awaitable,
  hasMethod,
  type MethodPolicy,
  scopes,
  type SecurityEnvironment,
  SecurityException,
  type SecurityScope,
} from 'nest-security/security-core';
import { catchError, finalize, isObservable, map, Observable } from 'rxjs';
import type { Exchange } from '../chain/exchange.js';
import { uncheckedAnswerOf } from '../gate/backstop.js';
import { type CallType, forCaller, inFormOf } from './call-errors.js';
import { grpcMetadataIn } from './tokens.js';

/** With no rule the caller must be authenticated, as for a route. */
export async function authorize(caller: Authentication, policy: MethodPolicy): Promise<void> {
  if (!caller.authenticated && !policy.permitAll) {
    policy.environment.events.publish(new AuthorizationDeniedEvent(caller, policy.name, 'isAuthenticated()'));
    throw new AccessDeniedException();
  }
  await policy.authorizeInGuard(caller);
}

/** Has the emitter's listeners run in this scope, and not in that of its socket. */
export function emitIn(scope: SecurityScope, emitter: { emit(...event: unknown[]): unknown }): void {
  const emit = emitter.emit.bind(emitter);
  emitter.emit = (...event) => scopes.run(scope, () => emit(...event));
}

interface GrpcStream {
  readonly cancelled: boolean;
  emit(...event: unknown[]): unknown;
}

/** The stream of a gRPC client's messages. A handler gets it raw, or behind an Observable and the metadata. */
function grpcStreamIn(args: readonly unknown[]): GrpcStream | undefined {
  return grpcMetadataIn(args) && ([args[0], args[2]].find((each) => hasMethod(each, 'read')) as GrpcStream | undefined);
}

/** One call of a resolver or a message handler, and its scope. */
export class Call implements SecurityScope {
  grantedHandler: MethodPolicy | undefined;
  pendingHandler: SecurityScope['pendingHandler'];
  private caller: Authentication | undefined;
  private stream: GrpcStream | undefined;
  private isComplete = false;

  /**
   * @param operation - for a resolver, the scope of its whole request or connection.
   * @param exchange - that request.
   */
  constructor(
    readonly type: CallType,
    private readonly args: readonly unknown[],
    readonly environment: SecurityEnvironment,
    private readonly operation?: SecurityScope,
    readonly exchange?: Exchange,
  ) {}

  /** As with a response, the caller goes when the result is complete, unless the work goes on: a DataLoader's batch, or a stream. */
  get authentication(): Authentication | undefined {
    const isOpen = !this.isComplete || (this.stream && !this.stream.cancelled);
    return isOpen ? this.caller : this.operation?.authentication;
  }

  async admit(findCaller: () => Awaitable<Authentication>, findPolicy: () => MethodPolicy): Promise<this> {
    try {
      const caller = (this.caller = await findCaller());
      const policy = findPolicy();
      await scopes.run(this, authorize, caller, policy);
      this.grantedHandler = policy;
      if (policy.needsCall) this.pendingHandler = { policy, isStream: false, settled: false };
      this.stream = this.type === 'rpc' ? grpcStreamIn(this.args) : undefined;
      if (this.stream) emitIn(this, this.stream);
      return this;
    } catch (error) {
      throw await inFormOf(this.type, forCaller(error, this.caller, this.environment), this.args);
    }
  }

  /** For the application's guards. */
  step<Result>(work: () => Promise<Result>): Promise<Result> {
    return scopes.run(this, work).catch((error: unknown) => this.rethrow(error));
  }

  /** For the interceptors and the handler. */
  async finish(work: () => Promise<unknown>): Promise<unknown> {
    const end = (): void => void (this.isComplete = true);
    let result: unknown;
    try {
      result = await this.step(work);
    } finally {
      if (!isObservable(result)) end();
    }
    if (!isObservable(result)) return result;
    const stream = result;
    return new Observable((subscriber) => scopes.run(this, () => stream.subscribe(subscriber))).pipe(
      map((value) => this.checked(value)),
      catchError((error: unknown) => this.rethrow(error)),
      finalize(end),
    );
  }

  /** The backstop, as for a route. Behind interceptors every result is an Observable. */
  private checked(value: unknown): unknown {
    if (this.pendingHandler?.settled !== false || value === undefined) return value;
    throw new SecurityException(500, 'unchecked_response', 'Internal Server Error', {
      detail: uncheckedAnswerOf(this.pendingHandler.policy.name),
    });
  }

  private async rethrow(error: unknown): Promise<never> {
    if (!(error instanceof SecurityException)) throw error;
    throw await inFormOf(this.type, forCaller(error, this.caller, this.environment), this.args);
  }
}
