import { parseCookie, stringifySetCookie } from 'cookie';
import { option, type OptionSchema } from 'nest-security/security-core';

import type { SecurityExchange } from '../chain/security-filter.js';
import type { SecurityRequest } from '../request/security-request.js';

const HOST_PREFIX = '__Host-';

/** @internal */
export const cookieNameSchema: OptionSchema = option.refined<string>(option.text, (name) =>
  /^[\w.-]+$/.test(name) ? undefined : 'Use only letters, digits, ".", "-" and "_".',
);

/**
 * Every cookie of the request, oldest first (RFC 6265 §5.4).
 * @internal
 */
export function cookiesOf({ headers: { cookie } }: SecurityRequest): Readonly<Record<string, string | undefined>> {
  return parseCookie(cookie ?? '');
}

/**
 * The cookies that only we read. Over HTTPS their names get `__Host-`, so that no other host or plain HTTP can set them.
 * @internal
 */
export const ownCookies = {
  get(request: SecurityRequest, name: string): string | undefined {
    return request.headers.cookie === undefined ? undefined : cookiesOf(request)[fullName(request, name)];
  },

  /** The names and values of those whose name has this start, oldest first. */
  startingWith(request: SecurityRequest, start: string): [name: string, value: string][] {
    const fullStart = fullName(request, start);
    return Object.entries(cookiesOf(request))
      .filter(([name]) => name.startsWith(fullStart) && /^[\w.-]+$/.test(name))
      .map(([name, value = '']) => [start + name.slice(fullStart.length), value]);
  },

  set(
    exchange: SecurityExchange,
    name: string,
    value: string,
    { maxAge, sameSite = 'lax' }: { readonly maxAge?: number; readonly sameSite?: 'lax' | 'none' } = {},
  ): void {
    const { request } = exchange;
    const secure = request.secure || sameSite === 'none';
    exchange.setCookie(
      stringifySetCookie(fullName(request, name), value, { path: '/', httpOnly: true, secure, sameSite, maxAge }),
    );
  },

  remove(exchange: SecurityExchange, name: string, sameSite?: 'lax' | 'none'): void {
    ownCookies.set(exchange, name, '', { maxAge: 0, sameSite });
  },
};

function fullName({ secure }: SecurityRequest, name: string): string {
  return secure ? HOST_PREFIX + name : name;
}
