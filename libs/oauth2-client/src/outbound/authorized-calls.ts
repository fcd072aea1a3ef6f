import { Destinations } from 'nest-security/oauth2-core';
import {
  checkOptions,
  configurationError,
  describeError,
  hasMethod,
  OperatorLog,
  option,
  SecurityContextHolder,
} from 'nest-security/security-core';
import type { OAuth2AuthorizedClientManager } from '../authorized-client/authorized-client-manager.js';
import type { OAuth2AuthorizedClient } from '../authorized-client/authorized-client.js';
import {
  ClientAuthorizationException,
  ClientAuthorizationRequiredException,
  oauthCode,
} from '../authorized-client/client-exceptions.js';
import { loginRegistrationOf, originOf } from '../authorized-client/client-slots.js';
import { noteNonce, tokenHeaders, type TokenHeaders } from '../token/dpop.js';
import { challengeError } from '../token/provider-replies.js';
import { type OAuth2CallOptions, type OAuth2OutboundOptions, outboundEntries } from './outbound-options.js';

const IDEMPOTENT = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'];

/** One call, whichever library makes it. */
export interface Transport<Reply> {
  readonly url: string;
  readonly method: string;
  /** Whether its body can be sent again. */
  readonly isRepeatable: boolean;
  send(headers: TokenHeaders): Promise<Reply>;
  /** @returns `undefined` if the reply is from another origin, which never saw the token. */
  read(reply: Reply): { readonly status: number; header(name: string): string | null | undefined } | undefined;
  discard(reply: Reply): void;
}

/** What `fetch` and axios have in common: which token a call gets, and what follows when a server refuses it. */
export class AuthorizedCalls {
  readonly destinations: Destinations;
  private readonly log = new OperatorLog();

  constructor(
    private readonly manager: OAuth2AuthorizedClientManager,
    private readonly options: OAuth2OutboundOptions,
    place: string,
  ) {
    if (!hasMethod(manager, 'authorize')) {
      throw configurationError(
        place,
        'It needs the OAuth2AuthorizedClientManager. Inject that, and call this in the constructor.',
      );
    }
    checkOptions(option.object<OAuth2OutboundOptions>(outboundEntries), options, place);
    this.destinations = new Destinations(options.origins);
  }

  async clientFor(call: OAuth2CallOptions, url: string, method: string): Promise<OAuth2AuthorizedClient | undefined> {
    if (call.authorizedClient) return this.manager.reauthorize(call.authorizedClient);

    const { clientRegistrationIdResolver, principalResolver, origins } = this.options;
    const { authentication } = SecurityContextHolder.getContext();
    const request = { url: new URL(url), method, authentication };
    const principal = call.principal === undefined ? await principalResolver?.(request) : call.principal;
    const clientRegistrationId =
      call.clientRegistrationId ??
      (await clientRegistrationIdResolver?.(request)) ??
      this.options.clientRegistrationId ??
      (origins && loginRegistrationOf(principal ?? authentication));
    if (clientRegistrationId === undefined) return undefined;
    return this.manager.authorize({ clientRegistrationId, principal, attributes: call.attributes });
  }

  async send<Reply>(first: OAuth2AuthorizedClient, transport: Transport<Reply>): Promise<Reply> {
    const { method, isRepeatable } = transport;
    const { reply, error } = await this.attempt(first, transport);
    const mayRetry = isRepeatable && (IDEMPOTENT.includes(method) || this.options.retryNonIdempotent);
    if (error !== 'invalid_token' || !mayRetry) return reply;

    const next = await this.manager.reauthorize(first).catch((failure: unknown) => {
      if (failure instanceof ClientAuthorizationRequiredException) return first;
      transport.discard(reply);
      throw failure;
    });
    if (next.accessToken.tokenValue === first.accessToken.tokenValue) return reply;
    transport.discard(reply);
    return (await this.attempt(next, transport)).reply;
  }

  private async attempt<Reply>(
    client: OAuth2AuthorizedClient,
    transport: Transport<Reply>,
    isForNonce = false,
  ): Promise<{ readonly reply: Reply; readonly error?: string }> {
    const { url, method } = transport;
    const { tokenValue: accessToken, tokenType } = client.accessToken;
    const headers = await tokenHeaders(
      { accessToken, tokenType, dpopKey: originOf(client)?.stored.dpopKey },
      method,
      url,
    );
    const reply = await transport.send(headers);
    const answer = transport.read(reply);
    const hasNonce = headers.dpop !== undefined && noteNonce(url, answer?.header('dpop-nonce'));
    if (answer?.status !== 401 && answer?.status !== 403) return { reply };

    const named = oauthCode(challengeError(answer.header('www-authenticate')));
    // The server has asked for the same call again, so the method does not matter (RFC 9449 §9).
    if (named === 'use_dpop_nonce' && hasNonce && transport.isRepeatable && !isForNonce) {
      transport.discard(reply);
      return this.attempt(client, transport, true);
    }
    const error = named ?? (answer.status === 401 ? 'invalid_token' : 'insufficient_scope');
    await this.report(client, error, `${new URL(url).origin} answered ${answer.status}.`);
    return { reply, error };
  }

  /** The caller is owed the server's reply, whatever goes wrong here. */
  private async report(client: OAuth2AuthorizedClient, code: string, reason: string): Promise<void> {
    const { clientRegistration } = client;
    const exception = new ClientAuthorizationException(clientRegistration.registrationId, code, reason);
    try {
      await this.manager.reportFailure(client, exception);
      const principal = originOf(client)?.slot.context.principal;
      await this.options.authorizationFailureHandler?.(exception, { clientRegistration, principal });
    } catch (error) {
      this.log.error('listener_failed', `Dealing with a refused token failed: ${describeError(error)}`);
    }
  }
}

/** Other callers may wait for the same token, so only this one gives up. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal | null | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise<T>((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
