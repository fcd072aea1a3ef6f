import { HttpException } from '@nestjs/common';
import { type Claims, isJsonObject } from 'nest-security/oauth2-core';
import {
  andThen,
  attempt,
  authenticateSoon,
  type Authentication,
  AuthenticationException,
  type Awaitable,
  undecided,
} from 'nest-security/security-core';
import { type SecurityExchange, SecurityFilter, suppliedTokenOf } from 'nest-security/security-web';
import type { DpopVerifier } from '../binding/dpop-verifier.js';
import {
  DpopException,
  InvalidBearerRequestException,
  InvalidBearerTokenException,
} from './bearer-token-exceptions.js';
import type { FindToken } from './bearer-token-resolver.js';
import { PresentedToken, type ProofCheck } from './presented-token.js';

export class BearerTokenAuthenticationFilter extends SecurityFilter {
  constructor(
    private readonly findToken: FindToken,
    private readonly dpop: DpopVerifier | undefined,
    private readonly maxBytes: number,
  ) {
    super();
  }

  doFilter(exchange: SecurityExchange): Awaitable<void> {
    return andThen(suppliedTokenOf(exchange) ?? this.findToken(exchange), (bearer) => {
      const proven = this.dpop?.find(exchange.request);
      if (proven && bearer) throw new InvalidBearerRequestException();
      if (proven) return this.authenticate(exchange, proven.token, proven.checkProof);
      if (!bearer) return undefined;
      if (this.dpop?.isRequired)
        throw new DpopException('invalid_token', 'Only DPoP tokens are accepted', { code: 'dpop_required' });
      return this.authenticate(exchange, bearer);
    });
  }

  private authenticate(exchange: SecurityExchange, value: string, checkProof?: ProofCheck): Awaitable<void> {
    const token = new PresentedToken(value, exchange.request, checkProof);
    const accept = (result: Authentication): void => exchange.authenticateAs(token.heldBy(result));
    return attempt(
      () => {
        if (value.length > this.maxBytes) throw tooLarge(this.maxBytes);
        return andThen(authenticateSoon(exchange.authenticationManager, token.toAttempt()), (result) =>
          // A provider of the user's own has not asked.
          token.confirmed ? accept(result) : andThen(token.confirmSender(attributesOf(result)), () => accept(result)),
        );
      },
      () => undefined,
      (error) => {
        throw asRefusal(error, value, checkProof !== undefined);
      },
    );
  }
}

export function attributesOf({ principal }: Authentication): Claims {
  return isJsonObject(principal) && isJsonObject(principal.attributes) ? principal.attributes : {};
}

function tooLarge(maxBytes: number): InvalidBearerTokenException {
  return new InvalidBearerTokenException('The token is too large', {
    code: 'bearer_token_too_large',
    detail: `A token had more than ${maxBytes} bytes. Have the provider put less in it, or raise limits.tokenBytes.`,
  });
}

/** Whoever refused the token, and for whatever reason, the client is told `invalid_token`, in the scheme that it used. */
function asRefusal(error: unknown, token: string, isDpop: boolean): unknown {
  if (!(error instanceof HttpException)) return undecided(error, token);
  if (error.getStatus() !== 401 || error instanceof DpopException) return error;
  const { code = 'invalid_token', detail } = error instanceof AuthenticationException ? error : {};
  // A "token" of a few letters would be found in any sentence.
  const message = token.length < 16 ? error.message : error.message.replaceAll(token, '[token]');
  const options = { code, detail, cause: error };
  return isDpop
    ? new DpopException('invalid_token', message, options)
    : new InvalidBearerTokenException(message, options);
}
