import { type AxiosConfig, axiosUrl } from './axios.js';

/**
 * Where a token may go.
 * @internal
 */
export class Destinations {
  private readonly origins: ReadonlySet<string> | undefined;

  /** @param origins - `undefined` for wherever the call goes. */
  constructor(origins: readonly string[] | undefined) {
    this.origins = origins && new Set(origins.map((url) => new URL(url).origin));
  }

  /** The URL's origin, if it is allowed and the URL brings no credentials of its own. */
  originOf(url: string): string | undefined {
    if (!URL.canParse(url)) return undefined;
    const { origin, username, password } = new URL(url);
    return this.origins?.has(origin) !== false && !username && !password ? origin : undefined;
  }

  /** With a socket path, the URL does not say where the call goes. */
  originOfAxios(config: AxiosConfig): string | undefined {
    return config.auth || config.socketPath ? undefined : this.originOf(axiosUrl(config));
  }
}
