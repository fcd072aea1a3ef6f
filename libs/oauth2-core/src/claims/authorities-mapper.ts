import { type OperatorLog, option, type OptionEntries, quote } from 'nest-security/security-core';
import type { Claims } from '../jwt/jwt.js';
import { isJsonObject } from '../provider/provider-http.js';

/** A claim whose values become authorities. */
export interface AuthoritiesClaim {
  /** A string is one literal key, dots and all. A list is a path into nested claims. */
  readonly claim: string | readonly string[];
  /**
   * Goes before each value.
   * @defaultValue 'SCOPE_'
   */
  readonly prefix?: string;
  /**
   * Splits a claim that is one string. The entries of a list are taken whole.
   * @defaultValue a space
   */
  readonly delimiter?: string | RegExp;
}

/** How claims become authorities. */
export interface AuthoritiesOptions {
  /** Adds to the authorities from the token's scopes. */
  readonly authorities?: readonly AuthoritiesClaim[];
  /**
   * Gives `SCOPE_x` for each scope in the `scope` claim, or, if there is none, in `scp`. An object changes the prefix
   * or the delimiter.
   * @defaultValue true
   */
  readonly scopeAuthorities?: boolean | Pick<AuthoritiesClaim, 'prefix' | 'delimiter'>;
}

const formatEntries = {
  prefix: option.anyText,
  delimiter: option.accepting('a non-empty string or a RegExp', (value) =>
    typeof value === 'string' ? value !== '' : Object.prototype.toString.call(value) === '[object RegExp]',
  ),
};

/** @internal */
export const authoritiesEntries: OptionEntries<AuthoritiesOptions> = {
  authorities: option.list(
    option.object<AuthoritiesClaim>(
      { claim: option.oneOrList(option.text), ...formatEntries },
      { required: ['claim'] },
    ),
    { mayBeEmpty: true },
  ),
  scopeAuthorities: option.flagOr(option.object(formatEntries)),
};

/** @internal */
export function authoritiesMapper(options: AuthoritiesOptions, log: OperatorLog): (claims: Claims) => string[] {
  const { scopeAuthorities = true } = options;
  const scopes = { prefix: 'SCOPE_', delimiter: ' ', ...(typeof scopeAuthorities === 'object' && scopeAuthorities) };
  const sources = (options.authorities ?? []).map(({ claim, prefix = 'SCOPE_', delimiter = ' ' }) => ({
    path: [claim].flat(),
    prefix,
    delimiter,
  }));

  return (claims) => {
    const authorities: string[] = [];
    if (scopeAuthorities) collect(authorities, claims.scope ?? claims.scp, scopes.prefix, scopes.delimiter);
    for (const { path, prefix, delimiter } of sources) {
      const value = valueAt(claims, path);
      collect(authorities, value, prefix, delimiter);
      // We never follow the URL that comes with it: the token would choose whom we call.
      if (value === undefined && valueAt(claims, ['_claim_names', path[0]!]) !== undefined) {
        log.warn(
          'claim_overage',
          `The provider left the ${quote(path[0])} claim out because it is too long, so it gives no authorities. ` +
            'Look its values up in an authenticationConverter.',
        );
      }
    }
    return sources.length > 0 ? [...new Set(authorities)] : authorities;
  };
}

function valueAt(claims: Claims, path: readonly string[]): unknown {
  let value: unknown = claims;
  for (const key of path) value = isJsonObject(value) ? value[key] : undefined;
  return value;
}

function collect(authorities: string[], value: unknown, prefix: string, delimiter: string | RegExp): void {
  const names: unknown = typeof value === 'string' ? value.split(delimiter) : value;
  if (!Array.isArray(names)) return;
  for (const name of names) if (typeof name === 'string' && name !== '') authorities.push(prefix + name);
}
