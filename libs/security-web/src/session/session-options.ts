import { isClass, option, type OptionSchema } from 'nest-security/security-core';
import { cookieNameSchema } from '../cookies/browser-cookies.js';

/** A chain's sessions. The cookie holds only a random id; the rest is in the store. */
export interface SessionOptions {
  /**
   * Over HTTPS it gets the prefix `__Host-`.
   * @defaultValue 'SECURITY_SESSION'
   */
  readonly cookieName?: string;
  /**
   * With `'none'` the browser sends the cookie from every site, and only over HTTPS.
   * @defaultValue 'lax'
   */
  readonly sameSite?: 'lax' | 'none';
  /**
   * How long a session lasts after its last request.
   * @defaultValue 1800
   */
  readonly idleTimeoutSeconds?: number;
  /**
   * How long a session lasts after login, however busy.
   * @defaultValue 43200
   */
  readonly absoluteTimeoutSeconds?: number;
  /**
   * The classes of your own that a principal is, or holds. The store names them, so renaming one logs its users out.
   * The in-memory store needs no list.
   */
  readonly principalClasses?: readonly (abstract new (...args: never) => object)[];
}

const timeout = option.number({ min: 1, max: 400 * 86_400 });

/** @internal */
export const principalClassesSchema: OptionSchema = option.list(option.accepting('a class', isClass), {
  mayBeEmpty: true,
});

export const sessionSchema: OptionSchema = option.object<SessionOptions>({
  cookieName: option.refined<string>(cookieNameSchema, (name) =>
    /^__(?:host|secure)-/i.test(name) ? 'Leave the prefix out: __Host- is added over HTTPS.' : undefined,
  ),
  sameSite: option.oneOf(['lax', 'none']),
  idleTimeoutSeconds: timeout,
  absoluteTimeoutSeconds: timeout,
  principalClasses: principalClassesSchema,
});

export type SessionSettings = Required<Omit<SessionOptions, 'principalClasses'>>;

/** @internal */
export const DEFAULT_SESSION: SessionSettings = {
  cookieName: 'SECURITY_SESSION',
  sameSite: 'lax',
  idleTimeoutSeconds: 30 * 60,
  absoluteTimeoutSeconds: 12 * 60 * 60,
};
