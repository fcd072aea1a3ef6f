import type { X509Certificate } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';

/** The request, the same on Express and Fastify. */
export interface SecurityRequest {
  /** In capitals. */
  readonly method: string;
  /** As it was sent, without the query. To select requests by path use a URL rule, which reads it as the router does. */
  readonly path: string;
  /** Parsed by us, whatever query parser the application has. */
  readonly query: URLSearchParams;
  /** By lower-case name. */
  readonly headers: Readonly<IncomingHttpHeaders>;
  /** The client's address, looking through `trustedProxies`. */
  readonly remoteAddress: string | undefined;
  /** Whether the client used HTTPS, by `baseUrl`, a trusted proxy's word or the socket. */
  readonly secure: boolean;
  /**
   * The application's public URL with no final slash: the option of that name, or else what the client asked for.
   * @throws {@link RequestRejectedException} if that is no well-formed host.
   */
  readonly baseUrl: string;
  /**
   * The certificate whose key the client proved to hold, from TLS or from `clientCertificateHeader`.
   * Nothing here says that an authority signed it.
   */
  readonly clientCertificate: X509Certificate | undefined;
  /** Node's own request. */
  readonly raw: IncomingMessage;
}
