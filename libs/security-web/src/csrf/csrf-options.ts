import { option, type OptionSchema } from 'nest-security/security-core';

/** A chain's defence against requests that another site makes a browser send. */
export interface CsrfOptions {
  /** Other origins whose pages may act as the user without a token, such as `https://admin.example.com`. */
  readonly trustedOrigins?: readonly string[];
  /**
   * Headers that carry credentials of your own, beside `Authorization`, `X-API-Key` and the bearer token's. A request
   * that has one, and is authenticated without its session, needs no token. Never list one that a proxy adds.
   */
  readonly credentialHeaders?: readonly string[];
}

export const csrfSchema: OptionSchema = option.object<CsrfOptions>({
  trustedOrigins: option.list(option.origin, { mayBeEmpty: true }),
  credentialHeaders: option.list(option.headerName, { mayBeEmpty: true }),
});
