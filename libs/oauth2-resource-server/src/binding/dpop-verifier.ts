import { calculateJwkThumbprint, compactVerify, type JWK } from 'jose';
import { type Claims, fromJwk, type JwsAlgorithm, parseJwt, PUBLIC_KEY_ALGORITHMS } from 'nest-security/oauth2-core';
import { option, type OptionSchema, quote, Records, type SecurityEnvironment } from 'nest-security/security-core';
import { headerValues, type SecurityRequest } from 'nest-security/security-web';
import { DpopException } from '../bearer/bearer-token-exceptions.js';
import { TOKEN_SYNTAX } from '../bearer/bearer-token-resolver.js';
import type { ProofCheck } from '../bearer/presented-token.js';
import { digest } from './certificate-binding.js';

/** DPoP (RFC 9449): tokens that are good only with a fresh proof of their holder's key. */
export interface DpopOptions {
  /**
   * Refuses plain bearer tokens.
   * @defaultValue false
   */
  readonly required?: boolean;
  /**
   * What a proof may be signed with.
   * @defaultValue every public-key algorithm
   */
  readonly algorithms?: readonly JwsAlgorithm[];
  /**
   * How far a proof's `iat` may be from our clock, either way. Proofs are remembered for as long.
   * @defaultValue 30
   */
  readonly maxProofAgeSeconds?: number;
}

export const dpopSchema: OptionSchema = option.object<DpopOptions>({
  required: option.flag,
  algorithms: option.list(option.oneOf(PUBLIC_KEY_ALGORITHMS)),
  maxProofAgeSeconds: option.number({ min: 1, max: 3600 }),
});

export class DpopVerifier {
  readonly isRequired: boolean;
  readonly algorithms: readonly string[];
  private readonly maxAge: number;
  private readonly marks: Records<undefined>;

  constructor(
    options: DpopOptions,
    private readonly environment: SecurityEnvironment,
  ) {
    this.isRequired = options.required ?? false;
    this.algorithms = options.algorithms ?? PUBLIC_KEY_ALGORITHMS;
    this.maxAge = options.maxProofAgeSeconds ?? 30;
    const kind = { name: 'dpop-proof', maxRecords: environment.limits.replayMarks, evictable: false };
    this.marks = new Records(environment, kind, 1);
  }

  /** The token under the DPoP scheme, if there is one. Its proof is checked once the token is known to be good. */
  find(request: SecurityRequest): { token: string; checkProof: ProofCheck } | undefined {
    const { authorization = '', dpop: proof } = request.headers;
    if (!/^dpop(?: |$)/i.test(authorization)) return undefined;
    if (
      typeof proof !== 'string' ||
      headerValues(request, 'dpop').length > 1 ||
      headerValues(request, 'authorization').length > 1
    ) {
      throw new DpopException('invalid_request', 'Send exactly one token and one DPoP header', {
        code: 'dpop_request_invalid',
      });
    }
    const token = authorization.slice('DPoP '.length);
    if (!TOKEN_SYNTAX.test(token))
      throw new DpopException('invalid_token', 'DPoP token is malformed', { code: 'bearer_token_malformed' });
    return { token, checkProof: (thumbprint) => this.check(proof, token, thumbprint, request) };
  }

  /** §4.3, and then §7.1 for the binding. */
  private async check(proof: string, token: string, thumbprint: unknown, request: SecurityRequest): Promise<void> {
    if (typeof thumbprint !== 'string')
      throw new DpopException('invalid_token', 'The token is not bound to a DPoP key', { code: 'dpop_token_unbound' });
    const { claims, jwk } = await this.verifySignature(proof);
    const { jti, htm, htu, iat, ath } = claims;

    if (typeof jti !== 'string' || jti === '') throw invalid('The proof has no jti');
    if (htm !== request.method)
      throw invalid('The proof is for another method', `Its htm is ${quote(htm)}, not ${request.method}.`);
    const url = withoutQuery(request.baseUrl + ((request.raw as { originalUrl?: string }).originalUrl ?? request.path));
    if (url === undefined || withoutQuery(htu) !== url) {
      throw invalid(
        'The proof is for another URL',
        `Its htu is ${quote(withoutQuery(htu))}, but the request is for ${quote(url)}. Behind a proxy, set baseUrl or trustedProxies.`,
      );
    }
    const age = typeof iat === 'number' ? Date.now() / 1000 - iat : NaN;
    if (!(Math.abs(age) <= this.maxAge)) {
      throw invalid(
        'The proof is not fresh',
        `It is ${Math.round(age)} s old. If the clocks differ, set them, or raise dpop.maxProofAgeSeconds (${this.maxAge}).`,
      );
    }
    if (ath !== digest(token)) throw invalid('The proof is for another token');
    if ((await calculateJwkThumbprint(jwk)) !== thumbprint)
      throw invalid('The proof is signed with another key than the token is bound to');

    // Last, so that only the holder of a good token can make us keep anything.
    if (!(await this.markAsUsed(digest(`${thumbprint} ${jti}`), this.maxAge - age + 1))) {
      throw new DpopException('invalid_dpop_proof', 'The proof has been used before', { code: 'dpop_proof_replayed' });
    }
  }

  private async verifySignature(proof: string): Promise<{ claims: Claims; jwk: JWK }> {
    const parsed = proof.length <= this.environment.limits.tokenBytes ? parseJwt(proof) : undefined;
    if (!parsed) throw invalid('The proof is malformed');
    const { typ, alg, jwk, b64 } = parsed.headers;
    if (typ !== 'dpop+jwt' || b64 === false) throw invalid('The proof is not of the type dpop+jwt');
    if (!this.algorithms.includes(alg as string)) throw invalid("The proof's algorithm is not accepted");
    try {
      await compactVerify(proof, fromJwk(jwk).key);
    } catch {
      throw invalid("The proof's signature or public key is invalid");
    }
    return { claims: parsed.claims, jwk: jwk as JWK };
  }

  private markAsUsed(key: string, ttlSeconds: number): Promise<boolean> {
    return this.marks.add(key, undefined, Date.now() + ttlSeconds * 1000);
  }
}

function invalid(message: string, detail = ''): DpopException {
  return new DpopException('invalid_dpop_proof', message, {
    code: 'dpop_proof_invalid',
    detail: `${message}. ${detail}`.trimEnd(),
  });
}

/** Normalised as §4.3 asks: the case of scheme and host, and a default port, make no difference. */
function withoutQuery(url: unknown): string | undefined {
  if (typeof url !== 'string' || !URL.canParse(url)) return undefined;
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}
