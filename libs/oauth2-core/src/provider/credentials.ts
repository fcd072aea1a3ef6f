import { AuthenticationServiceException } from 'nest-security/security-core';

// A shorter "secret" would be found in any sentence.
const MIN_SECRET_LENGTH = 4;

/** RFC 6749 §2.3.1, escaping no more than it must: some providers never decode. */
function formEncode(text: string): string {
  return encodeURIComponent(text).replaceAll('%20', '+');
}

/**
 * What follows `Basic` in a client's header.
 * @internal
 */
export function basicCredentials(clientId: string, clientSecret: string, { encode = true } = {}): string {
  return Buffer.from([clientId, clientSecret].map((part) => (encode ? formEncode(part) : part)).join(':')).toString(
    'base64',
  );
}

/**
 * A provider's error, or one from a user's own `fetch`, may quote the request.
 * @internal
 */
export function redact(text: string, secrets: readonly string[]): string {
  return secrets
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .flatMap((secret) => [
      secret,
      formEncode(secret),
      new URLSearchParams({ secret }).toString().slice('secret='.length),
    ])
    .toSorted((one, other) => other.length - one.length)
    .reduce((rest, secret) => rest.replaceAll(secret, '[credentials]'), text);
}

/** @internal */
export async function withoutSecrets<T>(call: Promise<T>, secrets: readonly string[]): Promise<T> {
  try {
    return await call;
  } catch (error) {
    if (!(error instanceof AuthenticationServiceException)) throw error;
    throw new AuthenticationServiceException(redact(error.message, secrets), { code: error.code });
  }
}
