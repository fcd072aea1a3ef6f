import type { SecurityRequest } from 'nest-security/security-web';
import { InvalidBearerRequestException, InvalidBearerTokenException } from './bearer-token-exceptions.js';

const SCHEME = /^bearer/i;
const CREDENTIALS = /^bearer [\w.~+/-]+=*$/i;
const PREFIX_LENGTH = 'Bearer '.length;

/** Finds the token in the `Authorization` header (RFC 6750 §2.1). */
export class HeaderBearerTokenResolver {
  constructor(private readonly maxBytes: number) {}

  resolve(request: SecurityRequest): string | undefined {
    const header = request.headers.authorization;
    if (header === undefined) return undefined;
    if (isRepeated(request.raw.rawHeaders))
      throw new InvalidBearerRequestException('Found multiple bearer tokens in the request');
    if (!SCHEME.test(header)) return undefined;

    if (header.length - PREFIX_LENGTH > this.maxBytes) {
      throw new InvalidBearerTokenException('The token is too large', {
        code: 'bearer_token_too_large',
        detail: `A token had more than ${this.maxBytes} bytes. Have the provider put less in it, or raise limits.tokenBytes.`,
      });
    }
    if (!CREDENTIALS.test(header))
      throw new InvalidBearerTokenException('Bearer token is malformed', { code: 'bearer_token_malformed' });
    return header.slice(PREFIX_LENGTH);
  }

  isPresent(request: SecurityRequest): boolean {
    return SCHEME.test(request.headers.authorization ?? '');
  }
}

/** Node keeps the first `Authorization` header and drops the rest, while a proxy may have acted on the last. */
function isRepeated(rawHeaders: readonly string[]): boolean {
  let count = 0;
  let hasBearer = false;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index]!;
    if (name.length !== 13 || name.toLowerCase() !== 'authorization') continue;
    count++;
    hasBearer ||= SCHEME.test(rawHeaders[index + 1]!);
  }
  return count > 1 && hasBearer;
}
