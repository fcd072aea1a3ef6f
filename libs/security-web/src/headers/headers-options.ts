import { option, type OptionSchema } from 'nest-security/security-core';

/** `Strict-Transport-Security`, sent over HTTPS only. */
export interface HstsOptions {
  /**
   * How long browsers refuse plain HTTP after an answer.
   * @defaultValue 31536000
   */
  readonly maxAgeSeconds?: number;
  /**
   * Browsers then refuse plain HTTP on every subdomain, for the whole `maxAgeSeconds`.
   * @defaultValue false
   */
  readonly includeSubDomains?: boolean;
  /**
   * Lets browsers' makers list the domain, which is slow to undo.
   * @defaultValue false
   */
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
  /**
   * `X-Frame-Options`.
   * @defaultValue 'DENY'
   */
  readonly frameOptions?: 'DENY' | 'SAMEORIGIN' | false;
  /**
   * Keeps the answers to authenticated callers out of caches.
   * @defaultValue true
   */
  readonly cacheControl?: boolean;
  /**
   * `Strict-Transport-Security`.
   * @defaultValue true
   */
  readonly hsts?: HstsOptions | boolean;
  /** The value of `Content-Security-Policy`. */
  readonly contentSecurityPolicy?: string;
  /** The value of `Referrer-Policy`. */
  readonly referrerPolicy?: string;
  /** The value of `Permissions-Policy`. */
  readonly permissionsPolicy?: string;
  /** The value of `Cross-Origin-Opener-Policy`. */
  readonly crossOriginOpenerPolicy?: string;
  /** The value of `Cross-Origin-Embedder-Policy`. */
  readonly crossOriginEmbedderPolicy?: string;
  /** The value of `Cross-Origin-Resource-Policy`. */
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
