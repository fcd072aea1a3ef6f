import { option, type OptionSchema } from 'nest-security/security-core';
import type { SecurityResponse } from '../chain/security-filter.js';
import { localTarget } from '../request/navigation.js';

/** @internal */
export function redirectTo(location: string): SecurityResponse {
  return { status: 302, headers: { location, 'cache-control': 'no-store' }, body: '' };
}

/**
 * The schema of an option that says where to send a browser.
 * @internal
 */
export const locationSchema: OptionSchema = option.refined<string>(option.identifier, (value) =>
  localTarget(value) || (/^https?:\/\/[\x21-\x7e]+$/i.test(value) && URL.canParse(value))
    ? undefined
    : 'Expected a path such as /home, or a whole URL, with other characters than ASCII escaped.',
);
