import { createParamDecorator } from '@nestjs/common';
import { type Authentication, SecurityContextHolder } from 'nest-security/security-core';

/**
 * The caller's principal, or `undefined` for an anonymous caller.
 * @param path - a property of it: `'claims.email'`, or `['claims', 'https://example.com/plan']` if a key has dots.
 */
export function AuthenticationPrincipal(path?: string | readonly string[]): ParameterDecorator {
  const keys = typeof path === 'string' ? path.split('.') : (path ?? []);
  return securityParameter((authentication) => {
    let value = authentication?.authenticated ? authentication.principal : undefined;
    for (const key of keys) value = (value as Record<string, unknown> | undefined)?.[key];
    return value;
  });
}

/** The caller's `Authentication`, which for an anonymous caller is an `AnonymousAuthenticationToken`. */
export function CurrentAuthentication(): ParameterDecorator {
  return securityParameter((authentication) => authentication);
}

function securityParameter(pick: (authentication: Authentication | undefined) => unknown): ParameterDecorator {
  const decorate = createParamDecorator(() => pick(SecurityContextHolder.getContext().authentication))();
  return (target, key, index) => {
    // With `validateCustomDecorators`, a ValidationPipe would rebuild a value whose type it knows, and strip it.
    const types: unknown[] | undefined = Reflect.getOwnMetadata('design:paramtypes', target, key!);
    if (types) types[index] = Object;
    decorate(target, key, index);
  };
}
