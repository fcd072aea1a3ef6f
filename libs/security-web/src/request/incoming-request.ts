import type { X509Certificate } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';
import { inspect } from 'node:util';
import { quote } from 'nest-security/security-core';
import { RequestRejectedException } from '../firewall/request-rejected-exception.js';
import { certificateOfHeader, certificateOfSocket } from './client-certificate.js';
import type { SecurityRequest } from './security-request.js';
import type { Forwarded, TrustedProxies } from './trusted-proxies.js';

/** Where the application stands in the network. */
export interface Deployment {
  readonly proxies: TrustedProxies;
  readonly baseUrl: string | undefined;
  /** In lower case. */
  readonly clientCertificateHeader: string | undefined;
}

// No longer than DNS allows (RFC 1035 §2.3.4), since a pending login keeps the host of an anonymous request.
const HOST = /^(?:[\w.-]{1,255}|\[[\da-f:.]+\])(?::\d{1,5})?$/i;

/** Keeps the method and target as they were when it was made. The rest is worked out when first asked for. */
export class IncomingRequest implements SecurityRequest {
  readonly method: string;
  readonly path: string;
  private parsedQuery: URLSearchParams | undefined;
  private client: Forwarded | undefined;

  constructor(
    readonly raw: IncomingMessage,
    private readonly deployment: Deployment,
    readonly target: string = raw.url ?? '',
    // Kept, because Node takes the socket off a request whose body stream is destroyed.
    private readonly socket: Partial<TLSSocket> = raw.socket as TLSSocket,
  ) {
    this.method = raw.method ?? '';
    const queryAt = this.target.indexOf('?');
    this.path = queryAt === -1 ? this.target : this.target.slice(0, queryAt);
  }

  get headers(): IncomingHttpHeaders {
    return this.raw.headers;
  }

  get query(): URLSearchParams {
    return (this.parsedQuery ??= new URLSearchParams(this.target.slice(this.path.length)));
  }

  get remoteAddress(): string | undefined {
    return this.forwarded.address;
  }

  get secure(): boolean {
    if (this.deployment.baseUrl) return this.deployment.baseUrl.startsWith('https:');
    const { protocol } = this.forwarded;
    return protocol ? protocol === 'https' : this.socket.encrypted === true;
  }

  get baseUrl(): string {
    if (this.deployment.baseUrl) return this.deployment.baseUrl;
    const host = String(this.forwarded.host ?? this.headers.host ?? this.headers[':authority'] ?? '');
    const url = `${this.secure ? 'https' : 'http'}://${host}`;
    if (HOST.test(host) && URL.canParse(url)) return new URL(url).origin;
    throw new RequestRejectedException('The host is malformed', {
      detail: `${quote(host)} is no host name. Set baseUrl, and the request's own is never used.`,
    });
  }

  get clientCertificate(): X509Certificate | undefined {
    const header = this.deployment.clientCertificateHeader;
    // On a proxy's connection, the socket's certificate is the proxy's own.
    return header && this.forwarded.viaProxy ? certificateOfHeader(this.raw, header) : certificateOfSocket(this.socket);
  }

  get viaProxy(): boolean {
    return this.forwarded.viaProxy === true;
  }

  /** One that an authority has signed, by the word of TLS or of a trusted proxy. A proxy's own is nobody's. */
  get verifiedCertificate(): X509Certificate | undefined {
    const isVerified = this.viaProxy
      ? this.deployment.clientCertificateHeader !== undefined
      : this.socket.authorized === true;
    return isVerified ? this.clientCertificate : undefined;
  }

  // The servlet API's names, for URL rules that come from Spring.
  getHeader(name: string): unknown {
    return this.headers[name.toLowerCase()];
  }

  getParameter(name: string): string | null {
    return this.query.get(name);
  }

  get remoteAddr(): string | undefined {
    return this.remoteAddress;
  }

  /** Whether this is still the request, now that middleware has left it with this target. */
  isStill(target: string | undefined): boolean {
    return target === this.target && this.raw.method === this.method;
  }

  rewrittenTo(target: string | undefined): IncomingRequest {
    return new IncomingRequest(this.raw, this.deployment, target, this.socket);
  }

  // Printing a request must not print its credentials.
  toJSON(): object {
    return { method: this.method, path: this.path };
  }

  [inspect.custom](): object {
    return this.toJSON();
  }

  private get forwarded(): Forwarded {
    return (this.client ??= this.deployment.proxies.resolve(this.socket.remoteAddress, this.headers));
  }
}
