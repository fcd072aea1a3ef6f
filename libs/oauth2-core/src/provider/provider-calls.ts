import { channel } from 'node:diagnostics_channel';
import { SecurityException } from 'nest-security/security-core';

/** What the diagnostics channel `nest-security:provider-call` tells once a call to a provider has ended. */
export interface ProviderCall {
  /** Which of the provider's endpoints was called. */
  readonly purpose:
    'discovery' | 'keys' | 'introspection' | 'token' | 'pushedAuthorization' | 'revocation' | 'userInfo';
  /** Without its user, password, query and fragment. */
  readonly url: string;
  /** Until the reply's last byte, or the failure. */
  readonly durationSeconds: number;
  /** `undefined` if no reply came. */
  readonly status: number | undefined;
  /** Set if the reply did not come whole and in time, or had a status that is no answer to this call. */
  readonly errorCode: string | undefined;
}

export const providerCalls = channel('nest-security:provider-call');

/** @param call - passes the response to `saw` as soon as it has one. */
export async function timed<T>(
  purpose: ProviderCall['purpose'],
  target: string,
  call: (saw: (response: Response) => Response) => Promise<T>,
): Promise<T> {
  const start = performance.now();
  let status: number | undefined;
  let errorCode: string | undefined;
  try {
    return await call((response) => {
      status = response.status;
      return response;
    });
  } catch (error) {
    errorCode = error instanceof SecurityException ? error.code : 'provider_unreachable';
    throw error;
  } finally {
    const { origin, pathname } = new URL(target);
    const url = origin + pathname.replace(/;.*/s, '');
    const message: ProviderCall = {
      purpose,
      url,
      durationSeconds: (performance.now() - start) / 1000,
      status,
      errorCode,
    };
    providerCalls.publish(Object.freeze(message));
  }
}
