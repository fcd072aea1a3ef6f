/** @internal */
export interface AxiosHeaders {
  get(name: string): unknown;
  set(name: string, value: string): unknown;
  delete(name: string): unknown;
  concat(more: Readonly<Record<string, string>>): AxiosHeaders;
}

type BeforeRedirect = (next: { href: string; headers: Record<string, unknown> }, ...rest: unknown[]) => void;

/**
 * The little that we use of axios, so that we need not depend on it.
 * @internal
 */
export interface AxiosConfig {
  readonly url?: string | URL;
  readonly baseURL?: string;
  readonly allowAbsoluteUrls?: boolean;
  readonly socketPath?: string | null;
  readonly auth?: unknown;
  readonly headers: AxiosHeaders;
  beforeRedirect?: BeforeRedirect;
}

/** @internal */
export function axiosUrl({ url = '', baseURL, allowAbsoluteUrls }: AxiosConfig): string {
  const path = String(url);
  const standsAlone = !baseURL || (/^(?:[a-z][a-z\d+.-]*:)?\/\//i.test(path) && allowAbsoluteUrls !== false);
  if (standsAlone) return path;
  return path ? `${baseURL.replace(/\/$/, '')}/${path.replace(/^\/+/, '')}` : baseURL;
}

/**
 * Takes a header off at a redirect to another origin. Left to itself, axios keeps it for a subdomain.
 * @internal
 */
export function keepAtOrigin(origin: string, header: string, then: BeforeRedirect | undefined): BeforeRedirect {
  return (next, ...rest) => {
    if (new URL(next.href).origin !== origin) {
      for (const [name, value] of Object.entries(next.headers)) if (value === header) delete next.headers[name];
    }
    then?.(next, ...rest);
  };
}
