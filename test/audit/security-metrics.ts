import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Meter } from '@opentelemetry/api';
import {
  AuthenticationFailureEvent,
  AuthenticationSuccessEvent,
  AuthorizationDeniedEvent,
  type ProviderCall,
} from 'nest-security';

/** @returns a function that stops it. */
export function recordSecurityMetrics(meter: Meter): () => void {
  const authentications = meter.createCounter('security.authentications');
  const denials = meter.createCounter('security.denials');
  const calls = meter.createHistogram('security.provider.duration', {
    unit: 's',
    advice: { explicitBucketBoundaries: [0.01, 0.05, 0.1, 0.5, 1, 5, 10] },
  });

  function onEvent(event: unknown) {
    if (event instanceof AuthenticationSuccessEvent) authentications.add(1, { outcome: 'success' });
    if (event instanceof AuthenticationFailureEvent) authentications.add(1, { outcome: event.kind });
    if (event instanceof AuthorizationDeniedEvent) denials.add(1, { rule: event.rule });
  }
  function onCall(message: unknown) {
    const { purpose, durationSeconds, status, errorCode } = message as ProviderCall;
    calls.record(durationSeconds, { purpose, outcome: errorCode ?? String(status) });
  }

  subscribe('nest-security:event', onEvent);
  subscribe('nest-security:provider-call', onCall);
  return () => {
    unsubscribe('nest-security:event', onEvent);
    unsubscribe('nest-security:provider-call', onCall);
  };
}
