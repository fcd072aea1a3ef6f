import { hasMethod } from 'nest-security/security-core';
import type { OAuth2AuthorizedClientManager } from '../authorized-client/authorized-client-manager.js';
import { AuthorizedCalls, untilAborted } from './authorized-calls.js';
import type { OAuth2CallOptions, OAuth2OutboundOptions } from './outbound-options.js';

/** `fetch`, whose second argument may also name a client or a principal. */
export type OAuth2Fetch = (input: string | URL | Request, init?: RequestInit & OAuth2CallOptions) => Promise<Response>;

/**
 * A `fetch` that adds a valid access token. Without `origins` it adds one to whatever URL it is given, so list them
 * unless every URL is your own.
 *
 * @example
 * ```ts
 * const billing = createOAuth2Fetch(manager, { clientRegistrationId: 'billing', origins: ['https://billing.internal'] });
 * await billing('https://billing.internal/invoices');
 * ```
 */
export function createOAuth2Fetch(
  manager: OAuth2AuthorizedClientManager,
  options: OAuth2OutboundOptions = {},
): OAuth2Fetch {
  const calls = new AuthorizedCalls(manager, options, 'createOAuth2Fetch');
  // Taken now, so that a result with `origins` may itself become the global one.
  const { fetch } = globalThis;

  return async function oauth2Fetch(input, settings?): Promise<Response> {
    // A Request in this place keeps its parts in getters.
    if (settings instanceof Request) return oauth2Fetch(new Request(input, settings));
    const { clientRegistrationId, authorizedClient, principal, attributes, ...init } = settings ?? {};
    const request = typeof input === 'object' && 'url' in input ? input : undefined;
    const url = request?.url ?? (input as string | URL).toString();
    const method = (init.method ?? request?.method ?? 'GET').toUpperCase();
    const given = new Headers(init.headers ?? request?.headers);
    const origin = calls.destinations.originOf(url);
    if (!origin || given.has('authorization')) return fetch(input, init);

    const call = { clientRegistrationId, authorizedClient, principal, attributes };
    const client = await untilAborted(calls.clientFor(call, url, method), init.signal ?? request?.signal);
    if (!client && !options.origins && !options.clientRegistrationIdResolver) {
      throw new TypeError(
        "The call names no client. Give a clientRegistrationId, or list origins for the login's token.",
      );
    }
    if (!client) return fetch(input, init);

    const body: unknown = init.body ?? request?.body;
    return calls.send(client, {
      url,
      method,
      isRepeatable:
        typeof body !== 'object' || body === null || !(Symbol.asyncIterator in body || hasMethod(body, 'getReader')),
      send(added) {
        // The Fetch standard takes the token off at a redirect to another origin, and never puts it back.
        const headers = new Headers(given);
        for (const [name, value] of Object.entries(added)) headers.set(name, value);
        // A proof is for one URL.
        const follows = (init.redirect ?? request?.redirect ?? 'follow') === 'follow';
        return fetch(request ?? url, { ...init, headers, ...(added.dpop && follows && { redirect: 'manual' }) });
      },
      read: ({ status, headers, redirected, url: last }) =>
        redirected && new URL(last).origin !== origin ? undefined : { status, header: (name) => headers.get(name) },
      discard: (response) => void response.body?.cancel().catch(() => {}),
    });
  };
}
