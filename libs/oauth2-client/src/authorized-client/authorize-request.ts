import {
  Authentication,
  checkOptions,
  checkUserReference,
  isPlainObject,
  option,
  SecurityContextHolder,
  type UserReference,
} from 'nest-security/security-core';
import type { ExchangeToken, OAuth2AuthorizeAttributes } from '../grants/grant-options.js';
import { scopeSchema } from '../registration/registration-schema.js';

/** Which authorized client is wanted. */
export interface OAuth2AuthorizeRequest {
  /** Its key in `registrations`. */
  readonly clientRegistrationId: string;
  /**
   * A name alone is a user whom no provider vouched for; for any other, give `{ name, issuer }`.
   * @defaultValue the present caller
   */
  readonly principal?: UserReference;
  /** What this call asks for, beyond the registration. */
  readonly attributes?: OAuth2AuthorizeAttributes;
}

const exchangeToken = option.or(
  option.object<ExchangeToken>({ token: option.text, tokenType: option.text }, { required: ['token'] }),
  (value) => typeof value === 'string',
);

const KNOWN_ATTRIBUTES = new Map([
  ['scope', option.list(scopeSchema, { mayBeEmpty: true })],
  ['audience', option.oneOrList(option.text)],
  ['resource', option.oneOrList(option.text)],
  ['username', option.anyText],
  ['password', option.anyText],
  ['assertion', option.anyText],
  ['subjectToken', exchangeToken],
  ['actorToken', exchangeToken],
]);

/** @returns `undefined` for an anonymous caller, or none. */
export function principalOf(given: UserReference | undefined): Authentication | undefined {
  const principal = given === undefined ? SecurityContextHolder.getContext().authentication : given;
  if (principal === undefined) return undefined;
  if (principal instanceof Authentication) return principal.authenticated ? principal : undefined;
  const user = checkUserReference(principal);
  return new Authentication({ ...(typeof user === 'string' ? { name: user } : user), authenticated: true });
}

export function checkAttributes(attributes: OAuth2AuthorizeAttributes): OAuth2AuthorizeAttributes {
  for (const [name, value] of Object.entries(attributes)) {
    const schema = KNOWN_ATTRIBUTES.get(name);
    if (schema && value !== undefined) checkOptions(schema, value, `attributes.${name}`);
  }
  return attributes;
}

/** Every text in them, since any may be a secret. */
export function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : [];
}

/** The same data gives the same result, in whatever order its keys are. What JSON would blur is refused. */
export function canonical(value: unknown, path = 'attributes'): unknown {
  if (value === null || ['undefined', 'string', 'boolean'].includes(typeof value) || Number.isFinite(value))
    return value;
  if (path.length < 500 && Array.isArray(value)) return value.map((item, at) => canonical(item, `${path}[${at}]`));
  if (path.length < 500 && isPlainObject(value)) {
    const keys = Object.keys(value).toSorted();
    return Object.fromEntries(keys.map((key) => [key, canonical(value[key], `${path}.${key}`)]));
  }
  throw new TypeError(`${path.slice(0, 100)} must be plain data, since it is part of the key of a stored token.`);
}
