import {
  audienceCheck,
  BadJwtException,
  type Claims,
  isJsonObject,
  issuerOf,
  Jwt,
  normalizeClaims,
  timeCheck,
} from 'nest-security/oauth2-core';
import { AuthenticationServiceException, isPlainObject, quote } from 'nest-security/security-core';
import { InvalidBearerTokenException } from '../bearer/bearer-token-exceptions.js';
import type { OpaqueTokenOptions } from './opaque-token-options.js';

// Providers call other tokens "active" too, and each has its own way to say which kind it is.
const KIND_ATTRIBUTES = ['token_type', 'token_use', 'typ'];
const OTHER_KINDS = /^(?:refresh|offline|id|logout)(?:_?token)?$/i;

/** A frozen copy, fit to share between requests: with each registered member in its one type, and without the token. */
export function toAttributes(given: unknown, token: string): Claims {
  if (!isJsonObject(given)) throw new TypeError('An OpaqueTokenIntrospector must return the attributes.');
  if ('active' in given && given.active !== true) throw inactive(given.active);
  const echoesToken = (name: string, value: unknown): boolean => value === token && name !== 'sub';
  const members = Object.entries(given).filter(([name, value]) => value !== null && !echoesToken(name, value));
  try {
    return frozenCopy(normalizeClaims(Object.fromEntries(members))) as Claims;
  } catch (error) {
    if (!(error instanceof BadJwtException)) throw error;
    throw new AuthenticationServiceException(
      `Introspection gave an unusable reply: ${error.message}. Check the provider's settings.`,
      { code: 'provider_reply_invalid' },
    );
  }
}

/** What the provider said of the token's binding and its end holds, whatever a wrapping introspector has kept of it. */
export function withRestrictions(attributes: Claims, reply: Claims | undefined): Claims {
  if (!reply) return attributes;
  const { cnf, token_type: type, exp } = reply;
  return Object.freeze({
    ...attributes,
    ...(cnf !== undefined && { cnf }),
    ...(typeof type === 'string' && type.toLowerCase() === 'dpop' && { token_type: type }),
    ...(typeof exp === 'number' && { exp: Math.min(exp, (attributes.exp as number | undefined) ?? Infinity) }),
  });
}

export function inactive(active: unknown): InvalidBearerTokenException {
  const saysTrue = typeof active === 'string' && active.toLowerCase() === 'true';
  const detail = saysTrue ? 'The reply\'s "active" is a string. To accept that, set allowActiveAsString.' : undefined;
  return new InvalidBearerTokenException('The token is not active', { code: 'token_inactive', detail });
}

/** Gives a function that throws to refuse. With `mayLackAudience`, it refuses only an audience that is wrong. */
export function attributesCheck(
  options: OpaqueTokenOptions,
  place: string,
): (attributes: Claims, mayLackAudience?: boolean) => void {
  const [checkTimes, checkAudience] = [timeCheck(options, place), audienceCheck(options, place)];
  const issuer = options.issuerUri && issuerOf(options.issuerUri);

  return (attributes, mayLackAudience) => {
    checkKind(attributes);
    checkIssuer(attributes, issuer, place);
    const asJwt = new Jwt({ tokenValue: '', claims: attributes });
    try {
      checkTimes(asJwt);
      if (attributes.aud !== undefined || !mayLackAudience) checkAudience?.(asJwt);
    } catch (error) {
      if (!(error instanceof BadJwtException)) throw error;
      // These two checks are the JWT's, and name their codes after it.
      throw new InvalidBearerTokenException(error.message, {
        code: error.code.replace(/^jwt_/, 'token_'),
        detail: error.detail,
      });
    }
  };
}

function checkKind(attributes: Claims): void {
  const kind = KIND_ATTRIBUTES.map((name) => attributes[name]).find(
    (value) => typeof value === 'string' && OTHER_KINDS.test(value),
  );
  if (!kind) return;
  throw new InvalidBearerTokenException('The token is not an access token', {
    code: 'token_type_refused',
    detail: `The provider calls the token ${quote(kind)}. Have the client send its access token.`,
  });
}

function checkIssuer({ iss }: Claims, issuer: string | undefined, place: string): void {
  if (!issuer || typeof iss !== 'string' || iss.replace(/\/$/, '') === issuer.replace(/\/$/, '')) return;
  throw new InvalidBearerTokenException("The token's issuer is not trusted", {
    code: 'token_issuer_mismatch',
    detail: `The token is from ${quote(iss)}, but this API trusts ${quote(issuer)}. If that provider is yours, correct ${place}.issuerUri.`,
  });
}

/** Instances, such as an introspector's entities, stay as they are. */
function frozenCopy(value: unknown): unknown {
  if (Array.isArray(value)) return Object.freeze(value.map(frozenCopy));
  if (!isPlainObject(value)) return value;
  return Object.freeze(Object.fromEntries(Object.entries(value).map(([name, each]) => [name, frozenCopy(each)])));
}
