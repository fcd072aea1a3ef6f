import type { X509Certificate } from 'node:crypto';
import {
  type Awaitable,
  BadCredentialsException,
  type Component,
  componentOption,
  option,
  type OptionSchema,
  quote,
  undecided,
} from 'nest-security/security-core';
import { type SecurityRequest, verifiedCertificateOf } from 'nest-security/security-web';
import { PreAuthenticatedAuthenticationToken } from './pre-authenticated-provider.js';

/** Says whom a verified certificate names. */
export abstract class X509PrincipalExtractor {
  /** @returns `undefined` to refuse it. */
  abstract extractPrincipal(certificate: X509Certificate): Awaitable<string | undefined>;
}

/** A user by their client certificate: one that TLS has verified, or that came in `clientCertificateHeader`. */
export interface X509Options {
  /**
   * Finds the user's name in a certificate.
   * @defaultValue the subject's most specific common name
   */
  readonly principalExtractor?: Component<X509PrincipalExtractor> | X509PrincipalExtractor['extractPrincipal'];
}

export const x509Schema: OptionSchema = option.object<X509Options>({
  principalExtractor: componentOption('an X509PrincipalExtractor', ['extractPrincipal'], { orFunction: true }),
});

const byCommonName: X509PrincipalExtractor = {
  // From the parsed fields, since in the printed subject another field's text could pose as a CN.
  extractPrincipal: (certificate) => [certificate.toLegacyObject().subject?.CN ?? []].flat().at(-1),
};

export function x509Principal(extractor = byCommonName) {
  const nameIn = async (certificate: X509Certificate): Promise<unknown> => {
    try {
      return await extractor.extractPrincipal(certificate);
    } catch (error) {
      throw error instanceof BadCredentialsException ? error : undecided(error, undefined);
    }
  };
  const tokenOf = async (certificate: X509Certificate) => {
    const { subject, validFrom, validTo } = certificate;
    // A connection can outlast its certificate, and a proxy may not have looked.
    if (!(Date.parse(validFrom) <= Date.now() && Date.now() <= Date.parse(validTo))) {
      const detail = `The certificate of ${quote(subject)} is valid from ${validFrom} to ${validTo}.`;
      throw new BadCredentialsException('The certificate is not valid now', { code: 'certificate_expired', detail });
    }
    const name = await nameIn(certificate);
    if (typeof name === 'string' && name !== '')
      return new PreAuthenticatedAuthenticationToken({ principal: name, credentials: certificate });
    const detail = `No name was found in the certificate of ${quote(subject)}. Give it a CN, or set x509.principalExtractor.`;
    throw new BadCredentialsException('The certificate names no user', { code: 'certificate_without_name', detail });
  };
  return (request: SecurityRequest) => {
    const certificate = verifiedCertificateOf(request);
    return certificate && tokenOf(certificate);
  };
}
