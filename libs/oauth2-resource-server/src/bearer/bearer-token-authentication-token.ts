import { Authentication } from 'nest-security/security-core';

/** A bearer token that no provider has checked yet. */
export class BearerTokenAuthenticationToken extends Authentication<undefined> {
  constructor(token: string, details?: unknown) {
    super({ credentials: token, details });
  }

  /** Empty once the credentials are erased. */
  get token(): string {
    return (this.credentials as string | undefined) ?? '';
  }
}
