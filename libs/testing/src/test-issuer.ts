import { generateKeyPairSync } from 'node:crypto';
import { type Claims, createJwtEncoder, issuerOf, type JwtEncoder } from 'nest-security/oauth2-core';
import { checkOptions, option } from 'nest-security/security-core';

/** Options of a {@link TestIssuer}. */
export interface TestIssuerOptions {
  /**
   * That of the provider which it stands in for.
   * @defaultValue 'https://issuer.test'
   */
  readonly issuerUri?: string;
  /** The tokens' `aud`. */
  readonly audience?: string;
  /** Set it if the application's options do. */
  readonly jwkSetUri?: string;
}

const schema = option.object<TestIssuerOptions>({
  issuerUri: option.url,
  audience: option.text,
  jwkSetUri: option.url,
});

/**
 * Signs real tokens, so that your whole set-up is tested: audiences, validators, claims to authorities. It opens no port.
 *
 * @example
 * ```ts
 * const issuer = new TestIssuer({ issuerUri: 'https://idp.example', audience: 'messages' });
 * Test.createTestingModule({ imports: [AppModule, SecurityTestingModule.forRoot({ issuers: [issuer] })] });
 * ```
 */
export class TestIssuer {
  /** Its tokens' `iss`. */
  readonly issuerUri: string;
  readonly #audience: string | undefined;
  readonly #jwkSetUri: string;
  readonly #encoder: JwtEncoder;

  constructor(options: TestIssuerOptions = {}) {
    checkOptions(schema, options, 'TestIssuer');
    this.issuerUri = issuerOf(options.issuerUri ?? 'https://issuer.test');
    this.#audience = options.audience;
    this.#jwkSetUri = options.jwkSetUri ?? this.#below('jwks');
    this.#encoder = createJwtEncoder({
      keys: [{ privateKey: generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey }],
    });
  }

  /**
   * Signs a token.
   * @param claims - on top of `iss`, `aud`, `sub: 'user'`, `scope: 'read'` (not beside `scp`), and a life of an hour. `undefined` removes one.
   */
  async token(claims: Claims = {}): Promise<string> {
    const iat = Math.floor(Date.now() / 1000);
    const scope = claims.scp === undefined ? 'read' : undefined;
    const usual = { iss: this.issuerUri, aud: this.#audience, sub: 'user', scope, iat, exp: iat + 3600 };
    return (await this.#encoder.encode({ ...usual, ...claims })).tokenValue;
  }

  /** The `Authorization` header for such a token. */
  async headers(claims?: Claims): Promise<Record<string, string>> {
    return { authorization: `Bearer ${await this.token(claims)}` };
  }

  /**
   * What the provider would answer, or `undefined` if the URL is not its discovery document's or its keys'.
   * @internal
   */
  async replyTo(url: string): Promise<Response | undefined> {
    if (url === this.#jwkSetUri) return Response.json(await this.#encoder.jwkSet());
    if (url !== this.#below('.well-known/openid-configuration')) return undefined;
    return Response.json({ issuer: this.issuerUri, jwks_uri: this.#jwkSetUri });
  }

  #below(path: string): string {
    return `${this.issuerUri.replace(/\/$/, '')}/${path}`;
  }
}
