import { BearerTokenRelay, type BearerTokenRelayOptions } from './bearer-token-relay.js';

interface AxiosHeaders {
  get(name: string): unknown;
  set(name: string, value: string): unknown;
  delete(name: string): unknown;
}

type Transform = (this: AxiosConfig, data: unknown, headers: AxiosHeaders) => unknown;
type BeforeRedirect = (next: { href: string; headers: Record<string, unknown> }, ...rest: unknown[]) => void;

/** The little that we use of axios, so that we need not depend on it. */
interface AxiosConfig {
  readonly url?: string | URL;
  readonly baseURL?: string;
  readonly allowAbsoluteUrls?: boolean;
  readonly socketPath?: string | null;
  readonly auth?: unknown;
  readonly headers: AxiosHeaders;
  transformRequest?: Transform | Transform[];
  beforeRedirect?: BeforeRedirect;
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
    const config = given as AxiosConfig;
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
    const origin = relay.listedOrigin(fullUrl(this));
    if (!origin || this.auth || this.socketPath || headers.get('authorization') !== undefined) return data;
    headers.set('Authorization', authorization);
    this.isRelayedToken = (header) => header === authorization;

    // Left to itself, axios keeps the header for a subdomain.
    const { beforeRedirect } = this;
    this.beforeRedirect = (next, ...rest) => {
      if (new URL(next.href).origin !== origin) {
        for (const [name, value] of Object.entries(next.headers))
          if (value === authorization) delete next.headers[name];
      }
      beforeRedirect?.(next, ...rest);
    };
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
function withoutEarlierAttempt(config: AxiosConfig, authorization: string | undefined): Transform[] {
  const { transformRequest = [], headers, isRelayedToken } = config;
  if (isRelayedToken?.(headers.get('authorization'))) headers.delete('authorization');
  const isCurrent = (transform: Transform) => authorization !== undefined && pending.get(transform) === authorization;
  return [transformRequest].flat().filter((transform) => !ours.has(transform) || isCurrent(transform));
}

function fullUrl({ url = '', baseURL, allowAbsoluteUrls }: AxiosConfig): string {
  const path = String(url);
  const standsAlone = !baseURL || (/^(?:[a-z][a-z\d+.-]*:)?\/\//i.test(path) && allowAbsoluteUrls !== false);
  return standsAlone ? path : `${baseURL.replace(/\/$/, '')}/${path}`;
}
