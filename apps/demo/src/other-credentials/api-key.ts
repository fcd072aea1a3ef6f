import { createHash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Authentication, AuthenticationFilter, AuthenticationProvider, BadCredentialsException } from 'nest-security';

export const API_KEY = 'demo-api-key';

const digest = (key: unknown): string => createHash('sha256').update(String(key)).digest('hex');

// By their hashes, as a database would keep them.
const OWNERS = new Map([[digest(API_KEY), { name: 'reporting-job', authorities: ['SCOPE_message:read'] }]]);

class ApiKeyToken extends Authentication {}

/** Finds the key. */
@Injectable()
export class ApiKeyFilter extends AuthenticationFilter {
  constructor() {
    super({
      converter: ({ headers: { 'x-api-key': key } }) => (key ? new ApiKeyToken({ credentials: key }) : undefined),
    });
  }
}

/** Checks it. */
@Injectable()
export class ApiKeyProvider extends AuthenticationProvider {
  supports(token: Authentication): boolean {
    return token instanceof ApiKeyToken;
  }

  authenticate({ credentials }: Authentication): Authentication {
    const owner = OWNERS.get(digest(credentials));
    if (!owner) throw new BadCredentialsException('Unknown API key');
    return new ApiKeyToken({ ...owner, authenticated: true });
  }
}
