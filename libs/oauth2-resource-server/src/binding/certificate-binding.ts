import { createHash } from 'node:crypto';
import { quote } from 'nest-security/security-core';
import type { SecurityRequest } from 'nest-security/security-web';
import { InvalidBearerTokenException } from '../bearer/bearer-token-exceptions.js';

/** SHA-256 in Base64url, as thumbprints, `ath` and our own cache keys have it. */
export function digest(data: string | Uint8Array): string {
  return createHash('sha256').update(data).digest('base64url');
}

/** RFC 8705 §3. The handshake proved the key, so it does not matter who signed the certificate. */
export function checkCertificateBinding(expected: unknown, request: SecurityRequest | undefined): void {
  const certificate = request?.clientCertificate;
  const actual = certificate && digest(certificate.raw);
  if (actual !== undefined && actual === expected) return;
  throw new InvalidBearerTokenException('The token is bound to another client certificate', {
    code: 'certificate_mismatch',
    detail:
      `The token is bound to the certificate ${quote(expected)}, but the request has ${actual ? quote(actual) : 'none that we can read'}. ` +
      'Have the server ask for one (requestCert), or behind a proxy set clientCertificateHeader.',
  });
}
