import { type Claims, isJsonObject, parseObject, type ProviderReply, redact } from 'nest-security/oauth2-core';
import { quote } from 'nest-security/security-core';
import { ClientAuthorizationException, oauthCode } from '../authorized-client/client-exceptions.js';
import { AuthorizationGrantType } from '../grants/grant-options.js';
import type { ClientRegistration } from '../registration/client-registration.js';

// The one place that knows how real providers' replies depart from RFC 6749 §5.

const OUTAGE_CODES = ['server_error', 'temporarily_unavailable'];

// RFC 9110 §11.2. A name starts only after a separator, so the end of a longer name or of a token68 is none.
const CHALLENGE_PARAMETER = /(?<![^\s,;"])([^\s,;"=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^\s,]+))/g;

export const isOutageStatus = (status: number): boolean => status >= 500 || status === 429 || status === 408;

/** JSON whatever its label, or a form if it is labelled so. */
export function bodyOf({ headers, text }: ProviderReply): Claims {
  const isForm = /^application\/x-www-form-urlencoded/i.test(headers.get('content-type') ?? '');
  return parseObject(text) ?? (isForm ? Object.fromEntries(new URLSearchParams(text)) : {});
}

/** The `error` parameter of a `WWW-Authenticate` header. Text inside another parameter's quotes does not count. */
export function challengeError(header: string | null | undefined): string | undefined {
  for (const [, name, quoted, bare] of (header ?? '').matchAll(CHALLENGE_PARAMETER))
    if (name!.toLowerCase() === 'error') return quoted?.replace(/\\(.)/g, '$1') ?? bare;
  return undefined;
}

/** An error may come with any status, and in the body or in a challenge. */
export function errorOf(
  registrationId: string,
  { status, headers }: ProviderReply,
  body: Claims,
  secrets: readonly string[],
): ClientAuthorizationException | undefined {
  const isSuccess = status >= 200 && status < 300;
  if (isSuccess && !body.error) return undefined;

  const named = typeof body.error === 'string' ? body.error : challengeError(headers.get('www-authenticate'));
  const code = oauthCode(named && redact(named, secrets)) ?? 'invalid_token_response';
  const told = body.error_description ?? (isJsonObject(body.error) ? body.error.message : body.message);
  const description = typeof told === 'string' ? redact(told, secrets) : undefined;
  // A reply with no error in it is not the provider's word, but perhaps a proxy's.
  const isOutage = !(named ?? body.error) || isOutageStatus(status) || OUTAGE_CODES.includes(code);
  const reason = `Its provider answered ${status}${description ? `: ${quote(description)}` : '.'}`;
  return new ClientAuthorizationException(registrationId, code, reason, { status: isOutage ? 503 : 502, description });
}

/** The standard members of a token reply, in their standard forms. What cannot be mended is left for the check. */
export function repairTokenReply(body: Claims, registration: ClientRegistration, grantType: string): Claims {
  const { access_token, token_type, expires_in, refresh_token, scope } = body;
  const life = typeof expires_in === 'string' ? Number(expires_in) : expires_in;
  const { scopeDelimiter = ' ' } = registration.provider;
  return {
    access_token,
    token_type: tokenTypeOf(token_type, registration, grantType),
    expires_in: typeof life === 'number' && life > 0 && Number.isFinite(life) ? life : undefined,
    refresh_token: refresh_token || undefined,
    scope: Array.isArray(scope)
      ? scope.join(' ')
      : typeof scope === 'string'
        ? scope.replaceAll(scopeDelimiter, ' ')
        : undefined,
  };
}

function tokenTypeOf(given: unknown, { provider, dpop }: ClientRegistration, grantType: string): unknown {
  if (!given) return dpop ? 'DPoP' : 'Bearer';
  const bearerTypes = [
    ...(provider.bearerTokenTypes ?? []),
    ...(grantType === AuthorizationGrantType.TOKEN_EXCHANGE ? ['N_A'] : []),
  ];
  return typeof given === 'string' && bearerTypes.some((type) => type.toLowerCase() === given.toLowerCase())
    ? 'Bearer'
    : given;
}
