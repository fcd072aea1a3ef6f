import { type AxiosConfig, axiosUrl, keepAtOrigin } from 'nest-security/oauth2-core';
import { configurationError, hasMethod } from 'nest-security/security-core';
import type { OAuth2AuthorizedClientManager } from '../authorized-client/authorized-client-manager.js';
import { AuthorizedCalls, untilAborted } from './authorized-calls.js';
import type { OAuth2CallOptions, OAuth2OutboundOptions } from './outbound-options.js';

const CALL_OPTIONS = 'oauth2';

interface Config extends AxiosConfig {
  readonly method?: string;
  readonly data?: unknown;
  readonly signal?: AbortSignal;
  readonly timeout?: number;
  readonly [CALL_OPTIONS]?: () => OAuth2CallOptions;
  adapter?: unknown;
}

interface AxiosResponse {
  readonly status: number;
  readonly headers: Readonly<Record<string, unknown>>;
  readonly data: unknown;
  /** Node's request. */
  readonly request?: { readonly res?: { readonly responseUrl?: string } };
  config: Config;
}

interface AxiosInstance {
  readonly defaults: Record<string, unknown>;
  readonly interceptors: {
    readonly request: { use(change: (config: Config) => Config): number; eject(id: number): void };
  };
  create(): AxiosInstance;
  request(config: object): Promise<AxiosResponse>;
}

/** An axios call ends in a response, an error, or an error that holds a response. */
interface Outcome {
  readonly response?: AxiosResponse;
  readonly error?: { config?: Config; readonly response?: AxiosResponse };
}

/**
 * An axios config with a call's own client or principal.
 *
 * @example
 * ```ts
 * http.get(url, withOAuth2({ clientRegistrationId: 'billing' }, { timeout: 2000 }));
 * ```
 */
export function withOAuth2<Rest extends object = object>(call: OAuth2CallOptions, config?: Rest): Rest {
  // Behind a function, since axios copies a config's objects and its errors print them.
  return { ...config, [CALL_OPTIONS]: () => call } as Rest;
}

/**
 * Adds a valid access token to the calls of an axios instance. `HttpModule` shares one instance across the application,
 * so a default client needs `origins`.
 * @returns a function that takes the interceptor off again.
 *
 * @example
 * ```ts
 * addOAuth2Interceptor(http.axiosRef, manager, { clientRegistrationId: 'billing', origins: ['https://billing.internal'] });
 * ```
 */
export function addOAuth2Interceptor(
  axios: { readonly interceptors: object },
  manager: OAuth2AuthorizedClientManager,
  options: OAuth2OutboundOptions = {},
): () => void {
  const place = 'addOAuth2Interceptor';
  const calls = new AuthorizedCalls(manager, options, place);
  if (options.clientRegistrationId && !options.origins)
    throw configurationError(`${place}.origins`, 'The default would apply to every call. List where its token may go.');
  if (!hasMethod(axios, 'create'))
    throw configurationError(place, 'Give an axios instance, such as httpService.axiosRef.');

  const instance = axios as unknown as AxiosInstance;
  // Sends a config as it stands, with no defaults and no interceptors.
  const bare = instance.create();
  for (const key of Object.keys(bare.defaults)) delete bare.defaults[key];

  // As the adapter, we see the URL and the body that will really be sent, and the reply before anyone else.
  const id = instance.interceptors.request.use((config) => {
    const { adapter } = config;
    config.adapter = async (final: Config) => {
      final.adapter = adapter;
      const { response, error } = await dispatch(calls, final, (changes) =>
        bare.request({ ...final, transformRequest: [], transformResponse: [], ...changes }).then(
          (answer) => ({ response: answer }),
          (thrown: NonNullable<Outcome['error']>) => ({ error: thrown, response: thrown?.response }),
        ),
      );
      // So a retry, or a log of the error, gets a config without the token.
      if (response) response.config = final;
      if (error?.config) error.config = final;
      if (error || !response) throw error;
      return response;
    };
    return config;
  });
  return () => instance.interceptors.request.eject(id);
}

async function dispatch(calls: AuthorizedCalls, config: Config, send: (changes?: object) => Promise<Outcome>) {
  const [url, method] = [axiosUrl(config), (config.method ?? 'GET').toUpperCase()];
  const origin = calls.destinations.originOfAxios(config);
  if (!origin || config.headers.get('authorization') !== undefined) return send();
  const client = await untilAborted(
    untilAborted(calls.clientFor(config[CALL_OPTIONS]?.() ?? {}, url, method), config.signal),
    config.timeout ? AbortSignal.timeout(config.timeout) : undefined,
  );
  if (!client) return send();

  return calls.send(client, {
    url,
    method,
    isRepeatable: !hasMethod(config.data, 'pipe') && !hasMethod(config.data, 'getReader'),
    send: (added) =>
      send({
        headers: config.headers.concat(added),
        beforeRedirect: keepAtOrigin(origin, added.authorization, config.beforeRedirect),
        // A proof is for one URL.
        ...(added.dpop && { maxRedirects: 0 }),
      }),
    read({ response }) {
      if (!response || new URL(response.request?.res?.responseUrl ?? url).origin !== origin) return undefined;
      return { status: response.status, header: (name) => response.headers[name] as string | undefined };
    },
    discard({ response }) {
      if (hasMethod(response?.data, 'destroy')) response.data.destroy();
    },
  });
}
