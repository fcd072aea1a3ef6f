/** A token's claims, or its header. */
export type Claims = Readonly<Record<string, unknown>>;

/** The parts of a {@link Jwt}. */
export interface JwtInit {
  /** The token as it was sent. */
  readonly tokenValue: string;
  /** The JOSE header. */
  readonly headers?: Claims;
  /** The payload. */
  readonly claims: Claims;
}

/** A verified token, and the principal of the caller who sent it. Its JSON and its printed form leave the token out. */
export class Jwt {
  /** The JOSE header. */
  readonly headers: Claims;
  /** `aud` is a list, and `exp`, `nbf` and `iat` are seconds since the epoch. */
  readonly claims: Claims;
  readonly #tokenValue: string;

  constructor({ tokenValue, headers = {}, claims }: JwtInit) {
    this.#tokenValue = tokenValue;
    this.headers = frozen(headers);
    this.claims = frozen(claims);
  }

  /** The token as it was sent. It is a secret. */
  get tokenValue(): string {
    return this.#tokenValue;
  }

  /** The claims, under the name that every token and login principal shares. */
  get attributes(): Claims {
    return this.claims;
  }

  /** `sub` */
  get subject(): string | undefined {
    return text(this.claims.sub);
  }

  /** `iss` */
  get issuer(): string | undefined {
    return text(this.claims.iss);
  }

  /** `aud` */
  get audience(): readonly string[] {
    const { aud } = this.claims;
    return Array.isArray(aud) ? aud : typeof aud === 'string' ? [aud] : [];
  }

  /** `jti` */
  get id(): string | undefined {
    return text(this.claims.jti);
  }

  /** `exp` */
  get expiresAt(): Date | undefined {
    return date(this.claims.exp);
  }

  /** `nbf` */
  get notBefore(): Date | undefined {
    return date(this.claims.nbf);
  }

  /** `iat` */
  get issuedAt(): Date | undefined {
    return date(this.claims.iat);
  }
}

const frozen = (claims: Claims): Claims => (Object.isFrozen(claims) ? claims : Object.freeze({ ...claims }));
const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
const date = (value: unknown): Date | undefined => (typeof value === 'number' ? new Date(value * 1000) : undefined);
