import { Destinations } from 'nest-security/oauth2-core';
import { accessTokenOf, checkOptions, option, SecurityContextHolder } from 'nest-security/security-core';

/** Where the caller's token may go. */
export interface BearerTokenRelayOptions {
  /** Such as `https://orders.internal:8443`. Each of them can then act as the caller, wherever the token is accepted. */
  readonly origins: readonly string[];
}

/** What `fetch` and axios have in common. */
export class BearerTokenRelay {
  readonly destinations: Destinations;

  constructor(options: BearerTokenRelayOptions, place: string) {
    checkOptions(
      option.object<BearerTokenRelayOptions>({ origins: option.list(option.origin) }, { required: ['origins'] }),
      options,
      place,
    );
    this.destinations = new Destinations(options.origins);
  }

  /** The header's value for the current caller. A bound token is of no use to us: we do not have its key. */
  get authorization(): string | undefined {
    const token = accessTokenOf(SecurityContextHolder.getContext().authentication);
    return token && !token.isBound ? `Bearer ${token.value}` : undefined;
  }
}

/**
 * A `fetch` that passes the current caller's token on to the listed origins, unless the call sets `Authorization`.
 *
 * @example
 * ```ts
 * const fetchAsCaller = createBearerTokenFetch({ origins: ['https://orders.internal'] });
 * ```
 */
export function createBearerTokenFetch(options: BearerTokenRelayOptions): typeof globalThis.fetch {
  const relay = new BearerTokenRelay(options, 'createBearerTokenFetch');
  // Taken now, so that the result may itself become the global one.
  const { fetch } = globalThis;
  return async (input, init) => {
    const { authorization } = relay;
    const request = typeof input === 'object' && 'url' in input ? input : undefined;
    const url = request?.url ?? (input as string | URL).toString();
    const headers = new Headers(init?.headers ?? request?.headers);
    if (!authorization || headers.has('authorization') || !relay.destinations.originOf(url)) return fetch(input, init);

    // The Fetch standard takes this header off at a redirect to another origin, and never puts it back.
    headers.set('authorization', authorization);
    return fetch(request ?? url, { ...init, headers });
  };
}
