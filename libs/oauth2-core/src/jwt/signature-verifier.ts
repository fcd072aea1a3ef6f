import { compactVerify, errors } from 'jose';
import { type Awaitable, quote } from 'nest-security/security-core';
import { deepFreeze } from '../claims/deep-freeze.js';
import type { KeySet, KeySource } from '../keys/key-source.js';
import type { VerificationKey } from '../keys/verification-key.js';
import { BadJwtException } from './jwt-decoder.js';
import type { Claims } from './jwt.js';
import { type ParsedOnce, parseJwt, type UnverifiedJwt } from './unverified-jwt.js';
import type { TokenMemory, VerifiedToken } from './verified-tokens.js';

/** A token whose signature holds. Its claims are not checked yet. */
export interface SignedToken {
  readonly headers: Claims;
  readonly claims: Claims;
  /** The issuer that published the key. */
  readonly keyIssuer?: string;
  /** The claims as a `Jwt` has them, once a decoder has worked that out. */
  normalized?: Claims;
}

// Several keys may share a `kid`, and a token may have none. Each try costs a verification.
const MAX_CANDIDATES = 8;

/** Checks a token's signature against the keys of one source. */
export class SignatureVerifier {
  constructor(
    private readonly source: KeySource,
    private readonly algorithms: readonly string[],
    private readonly place: string,
    private readonly memory?: TokenMemory,
  ) {}

  /** With no promise for a token that the current keys have verified before. A new set of keys verifies it anew. */
  verify(token: string, given?: ParsedOnce): Awaitable<SignedToken> {
    const known = this.memory?.find(token);
    if (!known) return this.verifyAnew(token, this.checkForm(given?.parsed ?? parseJwt(token)), this.source.current());
    if (given) given.parsed = known;
    const current = this.source.current();
    return current === known.keys ? known : this.verifyAnew(token, known, current);
  }

  private async verifyAnew(token: string, parsed: UnverifiedJwt, current: Awaitable<KeySet>): Promise<SignedToken> {
    const { headers } = parsed;
    const set = 'keys' in current ? current : await current;
    const signed = await verifyWith(set, token, parsed);
    if (signed) return this.remember(signed);

    // A set that we have only just waited for has no successor yet.
    const newer = set === current ? await this.newerSet(set, headers) : undefined;
    const retried = newer && (await verifyWith(newer, token, parsed));
    if (retried) return this.remember(retried);
    throw this.unverified(newer ?? set, headers);
  }

  private remember(token: VerifiedToken): VerifiedToken {
    this.memory?.keep(token);
    return token;
  }

  private checkForm(parsed: UnverifiedJwt | undefined): UnverifiedJwt {
    if (!parsed) {
      throw new BadJwtException('The token is malformed', {
        code: 'jwt_malformed',
        detail:
          'The token is not a signed JWT; it may be opaque or encrypted. ' +
          "Auth0 and others issue a signed one only if the client asks for this API's audience.",
      });
    }
    const { headers } = parsed;
    if (headers.b64 === false) throw malformed('Its payload is not encoded.');
    if (!this.algorithms.includes(headers.alg as string)) {
      throw new BadJwtException("The token's algorithm is not accepted", {
        code: 'jwt_algorithm_refused',
        detail:
          `The token's alg is ${quote(headers.alg)}, but this API accepts ${this.algorithms.join(', ')}. ` +
          `Check the provider's settings and ${this.place}.jwsAlgorithms.`,
      });
    }
    return parsed;
  }

  /** An outage leaves an unknown key undecided. A known key that says no has decided. */
  private async newerSet(tried: KeySet, headers: Claims): Promise<KeySet | undefined> {
    try {
      return await this.source.newerThan(tried);
    } catch (error) {
      if (candidates(tried, headers).length === 0) throw error;
      return undefined;
    }
  }

  private unverified(set: KeySet, headers: Claims): BadJwtException {
    const { kid, alg, nonce } = headers;
    const hint =
      nonce === undefined
        ? `It was changed, or comes from another provider than the one in ${this.place}.`
        : 'Its header has a nonce, as tokens for Microsoft Graph do. Have the client ask for a scope of your own API.';
    const wanted = `kid ${quote(kid)} and alg ${quote(alg)}`;
    return new BadJwtException(
      "The token's signature is invalid",
      candidates(set, headers).length > 0
        ? { code: 'jwt_signature_invalid', detail: `The key for ${wanted} does not verify the token. ${hint}` }
        : {
            code: 'jwt_key_not_found',
            detail: `No key fits the token's ${wanted}; we have ${quote(set.keys.map(describeKey))}. ${hint}`,
          },
    );
  }
}

function candidates({ keys }: KeySet, { kid, alg }: Claims): VerificationKey[] {
  return keys.filter(
    ({ id, algorithms }) => (kid === undefined || id === undefined || id === kid) && algorithms.includes(alg as string),
  );
}

async function verifyWith(
  set: KeySet,
  token: string,
  { headers, claims }: UnverifiedJwt,
): Promise<VerifiedToken | undefined> {
  for (const { key } of candidates(set, headers).slice(0, MAX_CANDIDATES)) {
    try {
      await compactVerify(token, key);
    } catch (error) {
      if (error instanceof errors.JWSSignatureVerificationFailed) continue;
      throw error instanceof errors.JOSEError ? malformed(`It is no valid JWS: ${quote(error.message)}.`) : error;
    }
    return { text: token, keys: set, headers: deepFreeze(headers), claims: deepFreeze(claims), keyIssuer: set.issuer };
  }
  return undefined;
}

function malformed(detail: string): BadJwtException {
  return new BadJwtException('The token is malformed', {
    code: 'jwt_malformed',
    detail: `The token is malformed. ${detail}`,
  });
}

function describeKey({ id, algorithms }: VerificationKey): string {
  return `${id ?? 'no kid'} (${algorithms[0]})`;
}
