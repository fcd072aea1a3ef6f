import { Injectable } from '@nestjs/common';
import { channel } from 'node:diagnostics_channel';
import { isThenable } from '../async/awaitable.js';
import { describeError, OperatorLog } from '../logging/operator-log.js';

/** The root of all events. Subscribe to it to hear every one. */
export abstract class SecurityEvent {
  /** Milliseconds since the epoch. */
  readonly timestamp: number = Date.now();
}

const diagnostics = channel('nest-security:event');

interface Subscription {
  readonly type: abstract new (...args: never[]) => SecurityEvent;
  readonly listener: (event: never) => unknown;
}

/**
 * The application's security events. Inject it anywhere.
 *
 * @example
 * ```ts
 * constructor(events: SecurityEvents) {
 *   events.on(AuthenticationFailureEvent, (event) => failures.add(1, { kind: event.kind }));
 * }
 * ```
 */
@Injectable()
export class SecurityEvents {
  private subscriptions: readonly Subscription[] = [];
  private readonly log = new OperatorLog();

  /**
   * Calls `listener` for each event of this class or a subclass. It is not awaited, and an error in it is only logged.
   * @returns a function that ends the subscription.
   */
  on<Event extends SecurityEvent>(
    type: abstract new (...args: never[]) => Event,
    listener: (event: Event) => unknown,
  ): () => void {
    const subscription = { type, listener };
    this.subscriptions = [...this.subscriptions, subscription];
    return () => {
      this.subscriptions = this.subscriptions.filter((other) => other !== subscription);
    };
  }

  /** Tells the listeners, in the order in which they subscribed, and then the channel `nest-security:event`. Never throws. */
  publish(event: SecurityEvent): void {
    for (const { type, listener } of this.subscriptions) {
      if (!(event instanceof type)) continue;
      try {
        const result = listener(event as never);
        if (isThenable(result)) result.then(undefined, (error) => this.report(event, error));
      } catch (error) {
        this.report(event, error);
      }
    }
    if (diagnostics.hasSubscribers) diagnostics.publish(event);
  }

  private report(event: SecurityEvent, error: unknown): void {
    this.log.error('listener_failed', `A listener for ${event.constructor.name} failed: ${describeError(error)}`);
  }
}
