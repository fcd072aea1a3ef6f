import {
  AuthenticationServiceException,
  describeError,
  isLoopback,
  type Limits,
  option,
  type OptionSchema,
  quote,
} from 'nest-security/security-core';
import { type ProviderCall, providerCalls, timed } from './provider-calls.js';

/** How every call to a provider is made. */
export interface ProviderHttpOptions {
  /** For a proxy or a private certificate authority. It must honour `redirect: 'manual'`. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /**
   * For one call, its body included.
   * @defaultValue 10
   */
  readonly timeoutSeconds?: number;
  /**
   * Allows `http:` beyond loopback. Whoever can tamper with that traffic can then forge any token.
   * @defaultValue false
   */
  readonly allowInsecureHttp?: boolean;
}

/** @internal */
export const providerHttpSchema: OptionSchema = option.object<ProviderHttpOptions>({
  fetch: option.func,
  timeoutSeconds: option.number({ min: 0.01, max: 3600 }),
  allowInsecureHttp: option.flag,
});

/**
 * Why we would not call this URL, if we would not.
 * @internal
 */
export function findTransportFault(url: string, allowInsecureHttp: boolean | undefined): string | undefined {
  const { protocol, hostname } = URL.canParse(url) ? new URL(url) : { protocol: '', hostname: '' };
  if (protocol === 'https:') return undefined;
  if (protocol !== 'http:') return 'Expected a URL that starts with https://.';
  if (allowInsecureHttp || isLoopback(hostname)) return undefined;
  return 'Plain http: is allowed on loopback only. Use https:, or set providerHttp.allowInsecureHttp.';
}

export interface ProviderRequest {
  readonly purpose: ProviderCall['purpose'];
  readonly headers?: Readonly<Record<string, string>>;
  /** Makes it a POST. */
  readonly form?: URLSearchParams;
}

/** @internal */
export interface ProviderReply {
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
}

/** A provider gave no usable answer. */
export class ProviderFailure extends AuthenticationServiceException {
  constructor(
    code: 'provider_unreachable' | 'provider_reply_invalid' | 'provider_issuer_mismatch',
    url: string,
    reason: string,
    readonly replyStatus?: number,
  ) {
    // A query may hold a key.
    super(`${quote(url.replace(/\?.*/s, '').replace(/\/\/[^/]*@/, '//'))}: ${reason}`, { code });
  }
}

const CLOSING = 'The application is closing. Make any last call in beforeApplicationShutdown.';

/**
 * Calls providers within the limits, and follows no redirect.
 * @internal
 */
export class ProviderHttp {
  private readonly running = new Set<AbortController>();
  private closed = false;
  /** Set by the testing module, to answer for its issuers. */
  standIn: ((url: string) => Promise<Response | undefined>) | undefined;

  constructor(
    private readonly options: ProviderHttpOptions = {},
    private readonly limits: Limits,
  ) {}

  /** @throws {@link AuthenticationServiceException} unless the answer is 200 with a JSON object. */
  async fetchJson(url: string, request: ProviderRequest): Promise<Record<string, unknown>> {
    const text = await this.call(url, request, (response) => this.read(url, requireOk(url, request, response)));
    const json = parseObject(text);
    if (!json)
      throw new ProviderFailure('provider_reply_invalid', url, 'The reply is not a JSON object. Check the URL.');
    return json;
  }

  /** For endpoints that tell of errors in their reply. @throws {@link AuthenticationServiceException} if none comes. */
  send(url: string, request: ProviderRequest): Promise<ProviderReply> {
    return this.call(url, request, async (response) => ({
      status: response.status,
      headers: response.headers,
      text: await this.read(url, response),
    }));
  }

  /** Also for a URL that the browser will call. @throws {@link AuthenticationServiceException} */
  checkTransport(url: string): string {
    const fault = findTransportFault(url, this.options.allowInsecureHttp);
    if (fault) throw new ProviderFailure('provider_reply_invalid', url, fault);
    return url;
  }

  get timeoutSeconds(): number {
    return this.options.timeoutSeconds ?? 10;
  }

  /** Ends the calls that are under way, and refuses those that would follow them. */
  onApplicationShutdown(): void {
    this.closed = true;
    for (const call of this.running) call.abort(new Error(CLOSING));
  }

  private async withinTime<T>(url: string, call: (signal: AbortSignal) => Promise<T>): Promise<T> {
    if (this.closed) throw new ProviderFailure('provider_unreachable', url, CLOSING);
    const { timeoutSeconds } = this;
    const controller = new AbortController();
    // Raced as well as signalled, because the user's own fetch may ignore the signal.
    const aborted = new Promise<never>((_, reject) => {
      controller.signal.addEventListener('abort', () => reject(controller.signal.reason));
    });
    const timer = setTimeout(() => {
      controller.abort(new Error(`No whole reply came within ${timeoutSeconds} s (providerHttp.timeoutSeconds).`));
    }, timeoutSeconds * 1000).unref();
    this.running.add(controller);
    try {
      return await Promise.race([aborted, call(controller.signal)]);
    } catch (error) {
      controller.abort();
      throw error instanceof ProviderFailure
        ? error
        : new ProviderFailure('provider_unreachable', url, describeError(error));
    } finally {
      clearTimeout(timer);
      this.running.delete(controller);
    }
  }

  private async call<T>(url: string, request: ProviderRequest, take: (response: Response) => Promise<T>): Promise<T> {
    this.checkTransport(url);
    if (!providerCalls.hasSubscribers) return this.exchange(url, request, take);
    return timed(request.purpose, url, (saw) => this.exchange(url, request, (response) => take(saw(response))));
  }

  private exchange<T>(url: string, request: ProviderRequest, take: (response: Response) => Promise<T>): Promise<T> {
    const { fetch = globalThis.fetch } = this.options;
    return this.withinTime(url, async (signal) =>
      take(
        (this.standIn && (await this.standIn(url))) ??
          (await fetch(url, {
            ...(request.form && { method: 'POST', body: request.form }),
            headers: { accept: 'application/json', ...request.headers },
            redirect: 'manual',
            signal,
          })),
      ),
    );
  }

  private async read(url: string, { body }: Response): Promise<string> {
    const { providerReplyBytes } = this.limits;
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      size += chunk.length;
      if (size > providerReplyBytes) {
        const reason = `The reply has more than ${providerReplyBytes} bytes (limits.providerReplyBytes).`;
        throw new ProviderFailure('provider_reply_invalid', url, reason);
      }
      chunks.push(chunk);
    }
    return new TextDecoder().decode(Buffer.concat(chunks));
  }
}

function requireOk(url: string, request: ProviderRequest, response: Response): Response {
  const { status, headers } = response;
  if (status === 200) return response;
  const location = headers.get('location')?.replace(/\?.*/s, '');
  const remedy = location
    ? ` Redirects are not followed: configure ${quote(location)} if that is the place.`
    : status === 401 && request.form
      ? ' Check clientId and clientSecret.'
      : '';
  throw new ProviderFailure('provider_unreachable', url, `It answered ${status}.${remedy}`, status);
}

/** @internal */
export function isJsonObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** @internal */
export function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isJsonObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
