import type { Exchange } from '../chain/exchange.js';
import type { HeadersOptions, HstsOptions } from './headers-options.js';

const NONE: HeadersOptions = {
  contentTypeOptions: false,
  xssProtection: false,
  frameOptions: false,
  cacheControl: false,
  hsts: false,
};

/** A response's headers, by their names in lower case. */
export interface Head {
  hasHeader(name: string): boolean;
  setHeader(name: string, value: string): unknown;
}

/** Adds a chain's headers as the response leaves, when we can see which ones the application has set. */
export class SecurityHeaders {
  readonly contentSecurityPolicy: HeadersOptions['contentSecurityPolicy'];
  private readonly always: readonly (readonly [string, string])[];
  private readonly hsts: string | undefined;
  private readonly noStore: boolean;

  constructor(given: HeadersOptions | boolean = true) {
    const options = given === true ? {} : given || NONE;
    const { contentTypeOptions = true, xssProtection = true, frameOptions = 'DENY', hsts = true } = options;
    this.always = Object.entries({
      'x-content-type-options': contentTypeOptions && 'nosniff',
      'x-xss-protection': xssProtection && '0',
      'x-frame-options': frameOptions,
      'content-security-policy': options.contentSecurityPolicy,
      'referrer-policy': options.referrerPolicy,
      'permissions-policy': options.permissionsPolicy,
      'cross-origin-opener-policy': options.crossOriginOpenerPolicy,
      'cross-origin-embedder-policy': options.crossOriginEmbedderPolicy,
      'cross-origin-resource-policy': options.crossOriginResourcePolicy,
    }).filter((header): header is [string, string] => typeof header[1] === 'string');
    this.hsts = hsts ? hstsValue(hsts === true ? {} : hsts) : undefined;
    this.contentSecurityPolicy = options.contentSecurityPolicy;
    this.noStore = options.cacheControl ?? true;
  }

  write({ request, caller }: Exchange, status: number, response: Head): void {
    for (const [name, value] of this.always) if (!response.hasHeader(name)) response.setHeader(name, value);

    if (this.hsts && request.secure && !response.hasHeader('strict-transport-security')) {
      response.setHeader('strict-transport-security', this.hsts);
    }

    if (!this.noStore || !caller?.authenticated || status === 304) return;
    if (response.hasHeader('cache-control') || response.hasHeader('pragma') || response.hasHeader('expires')) return;
    response.setHeader('cache-control', 'no-cache, no-store, max-age=0, must-revalidate');
    response.setHeader('pragma', 'no-cache');
    response.setHeader('expires', '0');
  }
}

function hstsValue({ maxAgeSeconds = 31_536_000, includeSubDomains, preload }: HstsOptions): string {
  return `max-age=${Math.floor(maxAgeSeconds)}${includeSubDomains ? '; includeSubDomains' : ''}${preload ? '; preload' : ''}`;
}
