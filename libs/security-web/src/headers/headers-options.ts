import { option, type OptionSchema } from 'nest-security/security-core';

/** `Strict-Transport-Security`, sent over HTTPS only. */
export interface HstsOptions {
  /** @defaultValue 31536000 */
  readonly maxAgeSeconds?: number;
  /**
   * Browsers then refuse plain HTTP on every subdomain, for the whole `maxAgeSeconds`.
   * @defaultValue false
   */
  readonly includeSubDomains?: boolean;
  /** @defaultValue false */
  readonly preload?: boolean;
}

/** The security headers. None of them replaces a header that the application sets. */
export interface HeadersOptions {
  /**
   * `X-Content-Type-Options: nosniff`.
   * @defaultValue true
   */
  readonly contentTypeOptions?: boolean;
  /**
   * `X-XSS-Protection: 0`.
   * @defaultValue true
   */
  readonly xssProtection?: boolean;
  /** @defaultValue 'DENY' */
  readonly frameOptions?: 'DENY' | 'SAMEORIGIN' | false;
  /**
   * Keeps the answers to authenticated callers out of caches.
   * @defaultValue true
   */
  readonly cacheControl?: boolean;
  /** @defaultValue true */
  readonly hsts?: HstsOptions | boolean;
  readonly contentSecurityPolicy?: string;
  readonly referrerPolicy?: string;
  readonly permissionsPolicy?: string;
  readonly crossOriginOpenerPolicy?: string;
  readonly crossOriginEmbedderPolicy?: string;
  readonly crossOriginResourcePolicy?: string;
}

const headerValue = option.refined<string>(option.text, (value) =>
  /[^\x20-\x7e]/.test(value)
    ? 'A header takes one line of printable ASCII. Remove line breaks and the like.'
    : undefined,
);

const hsts = option.object<HstsOptions>({
  maxAgeSeconds: option.number({ min: 0 }),
  includeSubDomains: option.flag,
  preload: option.flag,
});

export const headersSchema: OptionSchema = option.object<HeadersOptions>({
  contentTypeOptions: option.flag,
  xssProtection: option.flag,
  frameOptions: option.or(option.oneOf(['DENY', 'SAMEORIGIN']), (value) => value === false),
  cacheControl: option.flag,
  hsts: option.or(hsts, (value) => typeof value === 'boolean'),
  contentSecurityPolicy: headerValue,
  referrerPolicy: headerValue,
  permissionsPolicy: headerValue,
  crossOriginOpenerPolicy: headerValue,
  crossOriginEmbedderPolicy: headerValue,
  crossOriginResourcePolicy: headerValue,
});
