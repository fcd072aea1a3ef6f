/** The parts of an {@link Authentication}. */
export interface AuthenticationInit<Principal = unknown> {
  /**
   * Names the caller.
   * @defaultValue the principal if it is a string, otherwise `''`
   */
  readonly name?: string;
  /**
   * The caller as handlers see it.
   * @defaultValue the name
   */
  readonly principal?: Principal;
  /** What the caller is granted. */
  readonly authorities?: readonly string[];
  /**
   * Set it only once the credentials have been checked.
   * @defaultValue false
   */
  readonly authenticated?: boolean;
  /** The proof, such as a password. It is never printed. */
  readonly credentials?: unknown;
  /** Whatever else a mechanism knows of the request. */
  readonly details?: unknown;
  /** Who vouches for the name. */
  readonly issuer?: string;
}

/**
 * Who the caller is, or, before a provider has checked it, who the caller claims to be.
 * Use it as it is, or extend it so that a provider can recognise its own kind.
 *
 * @example
 * ```ts
 * new Authentication({ name: 'nightly-job', authorities: ['ROLE_SYSTEM'], authenticated: true });
 * ```
 */
export class Authentication<Principal = unknown> {
  /** Names the caller among those of one `issuer`. */
  readonly name: string;
  /** The user, in whatever form the mechanism knows them. It is also `request.user`. */
  readonly principal: Principal;
  /** What the caller is granted, such as `ROLE_ADMIN` or `SCOPE_read`. */
  readonly authorities: readonly string[];
  /** True once a provider has vouched for it. False for the anonymous caller. */
  readonly authenticated: boolean;
  /** The proof, such as a password. Left out of JSON and logs, and erased after authentication. */
  declare readonly credentials: unknown;
  /** Facts about the attempt, such as the caller's address. */
  readonly details: unknown;
  /** The provider that vouched for the caller, if one did. A name is unique only together with it. */
  readonly issuer: string | undefined;

  constructor(init: AuthenticationInit<Principal>) {
    const { principal, authorities = [] } = init;
    // A lone string would pass `includes` checks by substring.
    if (!Array.isArray(authorities) || !authorities.every((authority) => typeof authority === 'string')) {
      throw new TypeError('The authorities of an Authentication must be an array of strings.');
    }
    this.name = init.name ?? (typeof principal === 'string' ? principal : '');
    this.principal = principal ?? (init.name as Principal);
    this.authorities = authorities.length === 0 ? NO_AUTHORITIES : Object.freeze([...authorities]);
    this.authenticated = init.authenticated === true;
    this.details = init.details;
    this.issuer = init.issuer;
    keepCredentials(this, init.credentials);
  }

  /** A copy of the same class with these parts changed. A subclass with `#private` fields must override it. */
  with(changes: Pick<AuthenticationInit, 'credentials' | 'details' | 'issuer'>): this {
    const copy: this = Object.assign(Object.create(Object.getPrototypeOf(this)), this);
    // What we attach out of sight, such as the caller's session, stays with them.
    for (const key of Object.getOwnPropertySymbols(this)) {
      if (!Object.hasOwn(copy, key))
        Object.defineProperty(copy, key, { value: Reflect.get(this, key), configurable: true });
    }
    if ('details' in changes) Object.assign(copy, { details: changes.details });
    if ('issuer' in changes) Object.assign(copy, { issuer: changes.issuer });
    keepCredentials(copy, 'credentials' in changes ? changes.credentials : this.credentials);
    return copy;
  }
}

const NO_AUTHORITIES: readonly string[] = Object.freeze([]);

// So that the property exists even where there are none, and a rule can read it.
Object.defineProperty(Authentication.prototype, 'credentials', { value: undefined, writable: true });

function keepCredentials(authentication: Authentication, value: unknown): void {
  if (value !== undefined) Object.defineProperty(authentication, 'credentials', { value, enumerable: false });
}

/**
 * Takes what user code gave us as an Authentication, which may be a plain object of the same shape.
 * @internal
 */
export function toAuthentication(value: unknown, source: string): Authentication {
  if (value instanceof Authentication) return value;
  if (typeof value === 'object' && value !== null && 'authenticated' in value) {
    return new Authentication(value as AuthenticationInit);
  }
  throw new TypeError(`Expected an Authentication from ${source}, but got ${value === null ? 'null' : typeof value}.`);
}

/**
 * As {@link toAuthentication}, for a result that is about to be trusted.
 * @internal
 */
export function toAuthenticated(value: unknown, source: string): Authentication {
  const authentication = toAuthentication(value, source);
  if (authentication.authenticated) return authentication;
  throw new TypeError(`Expected an Authentication with "authenticated: true" from ${source}.`);
}
