import { discover, type ProviderLocation, type ProviderMetadata } from './discovery.js';
import type { ProviderHttp } from './provider-http.js';

const RETRY_AFTER_MS = 1000;

/**
 * A provider's metadata, fetched when first needed and once for all who wait.
 * @internal
 */
export class DiscoveredEndpoints {
  private metadata: Promise<ProviderMetadata> | undefined;
  private failedAt: number | undefined;

  constructor(
    private readonly http: ProviderHttp,
    private readonly location: ProviderLocation,
  ) {}

  /** @throws {@link AuthenticationServiceException} */
  async get(name: 'introspection_endpoint' | 'userinfo_endpoint', option: string): Promise<string> {
    if (!this.metadata || (this.failedAt !== undefined && Math.abs(Date.now() - this.failedAt) >= RETRY_AFTER_MS)) {
      this.failedAt = undefined;
      this.metadata = discover(this.http, this.location);
    }
    try {
      return (await this.metadata).endpoint(name, option);
    } catch (error) {
      this.failedAt ??= Date.now();
      throw error;
    }
  }
}
