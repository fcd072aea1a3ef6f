import type { SecurityRequest } from './security-request.js';

const MAX_TARGET_LENGTH = 2048;

/**
 * Whether a browser is loading a page, and so can be redirected. A script's call never is.
 * @internal
 */
export function isNavigation({ headers }: SecurityRequest): boolean {
  if (headers['sec-fetch-mode'] === 'navigate') return true;
  // Browsers send these only to HTTPS and loopback. Node's `fetch` sends a mode, but no destination.
  if (headers['sec-fetch-dest'] !== undefined || headers['x-requested-with'] !== undefined) return false;
  return /(?:^|,)\s*(?:text\/html|application\/xhtml\+xml)\s*(?:[,;]|$)/i.test(headers.accept ?? '');
}

/**
 * The text, if it is a path and query that no browser reads as another origin.
 * @internal
 */
export function localTarget(text: string | null | undefined): string | undefined {
  // Browsers drop tabs and line breaks, and take a backslash for a slash.
  return text && text.length <= MAX_TARGET_LENGTH && /^\/(?![/\\])[\x21-\x7e]*$/.test(text) ? text : undefined;
}

/**
 * The page to come back to. Only a GET can be asked for again.
 * @internal
 */
export function savedTarget(request: SecurityRequest): string | undefined {
  const { target } = request as SecurityRequest & { readonly target: string };
  return request.method === 'GET' ? localTarget(target) : undefined;
}

/**
 * A path of the application as the browser must ask for it, which is under the path of `baseUrl`. A whole URL stays.
 * @internal
 */
export function publicPath({ baseUrl }: SecurityRequest, path: string): string {
  return path.startsWith('/') ? new URL(baseUrl).pathname.replace(/\/$/, '') + path : path;
}
