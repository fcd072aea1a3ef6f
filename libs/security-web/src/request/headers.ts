import { option, type OptionSchema } from 'nest-security/security-core';
import type { SecurityRequest } from './security-request.js';

/**
 * Node drops or joins the values of a repeated header, while a proxy may have acted on just one of them.
 * @internal
 */
export function headerValues({ raw: { rawHeaders } }: SecurityRequest, name: string): string[] {
  const values: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const each = rawHeaders[index]!;
    if (each.length === name.length && each.toLowerCase() === name) values.push(rawHeaders[index + 1]!);
  }
  return values;
}

/**
 * What a challenge may have between quotes, with no escaping (RFC 6750 §3).
 * @internal
 */
export const QUOTABLE = /^[\x20\x21\x23-\x5b\x5d-\x7e]{1,1000}$/;

/** @internal */
export const realmSchema: OptionSchema = option.refined<string>(option.text, (text) =>
  QUOTABLE.test(text) ? undefined : 'Use a short line of printable ASCII, with no quote or backslash.',
);
