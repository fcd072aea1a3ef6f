import { option, type OptionSchema, quote } from 'nest-security/security-core';
import type { RouterTraits } from '../matching/path-style.js';
import { methodSchema } from '../matching/request-matcher.js';
import { RequestPath, type RouteParameters } from '../matching/request-path.js';
import { RequestRejectedException } from './request-rejected-exception.js';

/** Relaxes the firewall. Each switch lets through paths that a proxy or a mounted app may read differently. */
export interface FirewallOptions {
  /**
   * A request with any other is refused.
   * @defaultValue DELETE, GET, HEAD, OPTIONS, PATCH, POST and PUT
   */
  readonly allowedHttpMethods?: readonly string[];
  /** Allows `;` and `%3B` in the path. */
  readonly allowSemicolon?: boolean;
  /** Allows `%2F` in the path. */
  readonly allowUrlEncodedSlash?: boolean;
  /** Allows `%25` in the path. */
  readonly allowUrlEncodedPercent?: boolean;
}

export const firewallSchema: OptionSchema = option.object<FirewallOptions>({
  allowedHttpMethods: option.list(methodSchema),
  allowSemicolon: option.flag,
  allowUrlEncodedSlash: option.flag,
  allowUrlEncodedPercent: option.flag,
});

const DEFAULT_METHODS = ['DELETE', 'GET', 'HEAD', 'OPTIONS', 'PATCH', 'POST', 'PUT'];

// Finds nothing in nearly every real path, which then skips the checks below.
const NEEDS_A_LOOK = /[^\x21-\x7e]|[%;\\]|\/[./]/;

interface Check {
  readonly raw?: RegExp;
  readonly decoded?: RegExp;
  readonly finds: string;
  readonly unless?: keyof FirewallOptions;
}

const CHECKS: readonly Check[] = [
  { raw: /[^\x21-\x7e]/, finds: 'a character that is not printable ASCII' },
  { decoded: /[\p{Cc}\u2028\u2029]/u, finds: 'a control character' },
  { decoded: /\\/, finds: 'a backslash' },
  { decoded: /\/\//, finds: 'a double slash' },
  { decoded: /\/\.\.?(?:[/;]|$)/, finds: 'a dot segment' },
  { raw: /%2e/i, finds: 'an escaped dot' },
  { decoded: /;/, finds: 'a semicolon', unless: 'allowSemicolon' },
  { raw: /%2f/i, finds: 'an escaped slash', unless: 'allowUrlEncodedSlash' },
  { raw: /%25/, finds: 'an escaped percent sign', unless: 'allowUrlEncodedPercent' },
];

/** Refuses the request targets that two parsers could read differently. It never normalises one. */
export class Firewall {
  private readonly methods: ReadonlySet<string>;
  private readonly checks: readonly Check[];

  constructor(
    private readonly router: RouterTraits,
    options: FirewallOptions = {},
  ) {
    this.methods = new Set(options.allowedHttpMethods ?? DEFAULT_METHODS);
    this.checks = [
      ...CHECKS.filter(({ unless }) => !unless || !options[unless]),
      ...(router.semicolonEndsPath ? [{ raw: /;/, finds: 'a semicolon' }] : []),
    ];
  }

  /** @throws {@link RequestRejectedException} */
  inspect(method: string, target: string, path: string, parameters?: RouteParameters): RequestPath {
    if (!this.methods.has(method)) {
      throw new RequestRejectedException('The method is not allowed', {
        detail: `The method ${quote(method)} was refused. To use it, list it in firewall.allowedHttpMethods.`,
      });
    }
    // An absolute target is not quoted: it may hold a password.
    if (!path.startsWith('/')) throw new RequestRejectedException('The request target must start with a slash');
    if (target.includes('#')) throw rejection(path.split('#')[0]!, { finds: 'a fragment' });
    if (NEEDS_A_LOOK.test(path)) this.look(path);
    return new RequestPath(path, this.router, parameters);
  }

  private look(path: string): void {
    let decoded: string;
    try {
      decoded = decodeURIComponent(path);
    } catch {
      throw rejection(path, { finds: 'a broken escape' });
    }
    const failed = this.checks.find((check) => check.raw?.test(path) ?? check.decoded?.test(decoded));
    if (failed) throw rejection(path, failed);
  }
}

function rejection(path: string, { finds, unless }: Check): RequestRejectedException {
  // What follows a semicolon or precedes an @ is often a session id or a password.
  const shown = path.replace(/;.*/s, ';...').replace(/^\/\/.*@/s, '//...@');
  const remedy = unless ? ` If the application needs that, set firewall.${unless}.` : '';
  return new RequestRejectedException(`The path has ${finds}`, { detail: `${quote(shown)} has ${finds}.${remedy}` });
}
