import { type AxiosConfig, type AxiosHeaders, keepAtOrigin } from 'nest-security/oauth2-core';
import { BearerTokenRelay, type BearerTokenRelayOptions } from './bearer-token-relay.js';

type Transform = (this: RelayConfig, data: unknown, headers: AxiosHeaders) => unknown;

interface RelayConfig extends AxiosConfig {
  transformRequest?: Transform | Transform[];
  /** Ours. It tells a header that we set from the caller's, and axios carries it into a retry. */
  isRelayedToken?: (header: unknown) => boolean;
}

const ours = new WeakSet<Transform>();
/** Those of ours that have yet to run, with the header that each would set. */
const pending = new WeakMap<Transform, string>();

/**
 * An axios request interceptor that passes the current caller's token on to the listed origins, unless the call has
 * credentials of its own.
 *
 * @example
 * ```ts
 * httpService.axiosRef.interceptors.request.use(createBearerTokenInterceptor({ origins: ['https://orders.internal'] }));
 * ```
 */
export function createBearerTokenInterceptor(
  options: BearerTokenRelayOptions,
): <Config extends object>(config: Config) => Config {
  const relay = new BearerTokenRelay(options, 'createBearerTokenInterceptor');
  return (given) => {
    const config = given as RelayConfig;
    const { authorization } = relay;
    const transforms = withoutEarlierAttempt(config, authorization);
    config.transformRequest = authorization ? [...transforms, attaching(authorization, relay)] : transforms;
    return given;
  };
}

/** A transform runs after every interceptor, so it sees the URL and the headers that will really be used. */
function attaching(authorization: string, relay: BearerTokenRelay): Transform {
  const transform: Transform = function (data, headers) {
    pending.delete(transform);
    const origin = relay.destinations.originOfAxios(this);
    if (!origin || headers.get('authorization') !== undefined) return data;

    headers.set('Authorization', authorization);
    this.isRelayedToken = (header) => header === authorization;
    this.beforeRedirect = keepAtOrigin(origin, authorization, this.beforeRedirect);
    return data;
  };
  ours.add(transform);
  pending.set(transform, authorization);
  return transform;
}

/**
 * A retry sends an earlier request's config again, perhaps to another URL or for another caller.
 * What another interceptor has just added for this caller stays.
 */
function withoutEarlierAttempt(config: RelayConfig, authorization: string | undefined): Transform[] {
  const { transformRequest = [], headers, isRelayedToken } = config;
  if (isRelayedToken?.(headers.get('authorization'))) headers.delete('authorization');
  const isCurrent = (transform: Transform) => authorization !== undefined && pending.get(transform) === authorization;
  return [transformRequest].flat().filter((transform) => !ours.has(transform) || isCurrent(transform));
}
