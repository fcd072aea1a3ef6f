import { X509Certificate } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { TLSSocket } from 'node:tls';

export function certificateOfSocket(socket: Partial<TLSSocket>): X509Certificate | undefined {
  const der = socket.getPeerCertificate?.()?.raw;
  return der && new X509Certificate(der);
}

/** Reads one certificate: PEM, plain or URL-encoded, bare Base64, or Base64 between colons (RFC 9440). */
export function certificateOfHeader({ headers }: IncomingMessage, name: string): X509Certificate | undefined {
  const value = headers[name];
  if (typeof value !== 'string') return undefined;
  try {
    const text = decodeURIComponent(value).replace(/^:|:$/g, '');
    const base64 = /^-----BEGIN CERTIFICATE-----([^-]+)-----END CERTIFICATE-----\s*$/.exec(text)?.[1] ?? text;
    // Node joins a repeated header with a comma, and the first of the two would be the client's own.
    return /^[\w+/=\s]+$/.test(base64) ? new X509Certificate(Buffer.from(base64, 'base64')) : undefined;
  } catch {
    return undefined;
  }
}
