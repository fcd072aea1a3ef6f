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
  get(name: string, option: string): Promise<string> {
    return this.read(({ endpoint }) => endpoint(name, option));
  }

  /** If `pick` throws, the document is fetched again for a later call. @throws {@link AuthenticationServiceException} */
  async read<T>(pick: (metadata: ProviderMetadata) => T): Promise<T> {
    if (!this.metadata || (this.failedAt !== undefined && Math.abs(Date.now() - this.failedAt) >= RETRY_AFTER_MS)) {
      this.failedAt = undefined;
      this.metadata = discover(this.http, this.location);
    }
    try {
      return pick(await this.metadata);
    } catch (error) {
      this.failedAt ??= Date.now();
      throw error;
    }
  }
}
