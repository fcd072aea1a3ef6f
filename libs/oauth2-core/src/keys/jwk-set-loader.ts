import type { Limits } from 'nest-security/security-core';
import { discover, type ProviderLocation, type ProviderMetadata } from '../provider/discovery.js';
import { ProviderFailure, type ProviderHttp } from '../provider/provider-http.js';
import type { KeySet } from './key-source.js';
import { usableKeys } from './verification-key.js';

export interface KeyLocation extends ProviderLocation {
  readonly jwkSetUri?: string;
}

/** Gives a function that fetches the provider's keys, finding them by discovery unless it is told where they are. */
export function jwkSetLoader(location: KeyLocation, http: ProviderHttp, limits: Limits): () => Promise<KeySet> {
  const needsDiscovery = location.jwkSetUri === undefined || location.discoveryUri !== undefined;
  let metadata: ProviderMetadata | undefined;
  let failedLastTime = false;

  return async () => {
    if (needsDiscovery && !metadata) metadata = await discover(http, location);
    // The keys may have moved. If discovery is down too, the old place is still the best guess.
    else if (needsDiscovery && failedLastTime) metadata = await discover(http, location).catch(() => metadata);

    failedLastTime = true;
    const url = location.jwkSetUri ?? metadata!.endpoint('jwks_uri', 'jwkSetUri');
    const { keys } = await http.fetchJson(url, {
      purpose: 'keys',
      headers: { accept: 'application/json, application/jwk-set+json' },
    });
    if (!Array.isArray(keys))
      throw new ProviderFailure(
        'provider_reply_invalid',
        url,
        'The reply is no JWK set: it has no "keys". Check the URL.',
      );
    if (keys.length > limits.keysPerSet) {
      throw new ProviderFailure(
        'provider_reply_invalid',
        url,
        `The set has ${keys.length} keys, and limits.keysPerSet is ${limits.keysPerSet}.`,
      );
    }
    // A provider that withdraws a key publishes another. One that has none is broken, and the last good keys go on.
    const usable = usableKeys(keys);
    if (usable.length === 0)
      throw new ProviderFailure('provider_reply_invalid', url, 'The set has no key for verifying signatures.');
    failedLastTime = false;
    return { keys: usable, issuer: metadata?.issuer };
  };
}
