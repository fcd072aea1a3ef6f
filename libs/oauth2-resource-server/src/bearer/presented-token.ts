import { type Claims, isJsonObject, parseJwt, type UnverifiedJwt } from 'nest-security/oauth2-core';
import {
  type AccessToken,
  attachAccessToken,
  type Authentication,
  type Awaitable,
  withAccessToken,
} from 'nest-security/security-core';
import type { SecurityRequest } from 'nest-security/security-web';
import { checkCertificateBinding } from '../binding/certificate-binding.js';
import { BearerTokenAuthenticationToken } from './bearer-token-authentication-token.js';
import { InvalidBearerTokenException } from './bearer-token-exceptions.js';

/** Authenticates a presented token, or throws. */
export type TokenAuthenticator = (token: PresentedToken) => Awaitable<Authentication>;

/** Checks the request's DPoP proof against the thumbprint that the token is bound to. */
export type ProofCheck = (thumbprint: unknown) => Promise<void>;

/** Carries the token through the manager, out of sight of logs and of the application's providers. */
class Attempt extends BearerTokenAuthenticationToken {
  readonly #presented: PresentedToken;

  constructor(presented: PresentedToken) {
    super(presented.value, presented.details);
    this.#presented = presented;
  }

  static presentedIn(attempt: object): PresentedToken | undefined {
    return #presented in attempt ? attempt.#presented : undefined;
  }
}

const isDpop = (type: unknown): boolean => String(type).toLowerCase() === 'dpop';

/** One token in one request: how it came, and what we have learnt of it. */
export class PresentedToken {
  /** Set once the token is known to be good, and to have come from its holder. */
  confirmed: { readonly claims: Claims; readonly isBound: boolean } | undefined;
  readonly details: object | undefined;
  private unverified: UnverifiedJwt | undefined | null = null;
  private completed: Authentication | undefined;

  constructor(
    readonly value: string,
    /** Missing if the application gave the token to the manager itself. */
    readonly request?: SecurityRequest,
    /** Set if it came under the DPoP scheme. */
    private readonly checkProof?: ProofCheck,
  ) {
    this.details = request && { remoteAddress: request.remoteAddress };
  }

  static of(attempt: BearerTokenAuthenticationToken): PresentedToken {
    return Attempt.presentedIn(attempt) ?? new PresentedToken(attempt.token);
  }

  toAttempt(): BearerTokenAuthenticationToken {
    return new Attempt(this);
  }

  /** Parsed at most once, for routing and verifying alike. */
  get parsed(): UnverifiedJwt | undefined {
    if (this.unverified === null) this.unverified = parseJwt(this.value);
    return this.unverified;
  }

  set parsed(known: UnverifiedJwt | undefined) {
    this.unverified = known;
  }

  /** Call it with the claims of a valid token. A bound one then needs the proof that goes with it (RFC 9449 §7.2, RFC 8705 §3). */
  confirmSender(claims: Claims): Awaitable<void> {
    if (this.confirmed) return;
    // The token's own word counts too, since it can only add a demand, and a converter or a provider may have dropped it.
    const cnf = claims.cnf ?? this.parsed?.claims.cnf ?? undefined;
    const isBound = cnf !== undefined || (claims.token_type !== undefined && isDpop(claims.token_type));
    const { jkt, 'x5t#S256': certificate } = isJsonObject(cnf) ? cnf : {};

    if (!this.checkProof && isBound && (jkt !== undefined || certificate === undefined)) {
      throw new InvalidBearerTokenException('The token is bound to a key, and is no bearer token', {
        code: 'token_sender_constrained',
        detail:
          'The token is bound to a key. Switch resourceServer.dpop on and have the client send a proof, or have it ask for a bearer token.',
      });
    }
    if (certificate !== undefined) checkCertificateBinding(certificate, this.request);

    const confirm = (): void => void (this.confirmed = { claims, isBound });
    return this.checkProof ? this.checkProof(jkt).then(confirm) : confirm();
  }

  /** Gives a caller that we have just made what the manager and the filter would each make a copy for. */
  complete(made: Authentication): Authentication {
    if (!this.request) return made;
    (made as { details: unknown }).details = this.details;
    return (this.completed = attachAccessToken(made, this.asAccessToken()));
  }

  /** The caller, with this token. Its sender must have been confirmed. */
  heldBy(caller: Authentication): Authentication {
    return caller === this.completed ? caller : withAccessToken(caller, this.asAccessToken());
  }

  private asAccessToken(): AccessToken {
    const { claims, isBound } = this.confirmed!;
    return { value: this.value, scheme: this.checkProof ? 'DPoP' : 'Bearer', claims, isBound };
  }
}
