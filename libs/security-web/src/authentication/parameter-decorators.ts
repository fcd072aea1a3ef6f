import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { SecurityContextHolder } from 'nest-security/security-core';

/**
 * The caller's principal, or `undefined` for an anonymous caller.
 * @param path - a property of it: `'claims.email'`, or `['claims', 'https://example.com/plan']` if a key has dots.
 */
export function AuthenticationPrincipal(path?: string | readonly string[]): ParameterDecorator {
  const keys = typeof path === 'string' ? path.split('.') : (path ?? []);
  return securityParameter(() => {
    const { authentication } = SecurityContextHolder.getContext();
    let value = authentication?.authenticated ? authentication.principal : undefined;
    for (const key of keys) value = (value as Record<string, unknown> | undefined)?.[key];
    return value;
  });
}

/** The caller's `Authentication`, which for an anonymous caller is an `AnonymousAuthenticationToken`. */
export function CurrentAuthentication(): ParameterDecorator {
  return securityParameter(() => SecurityContextHolder.getContext().authentication);
}

/** @internal */
export function securityParameter(resolve: (context: ExecutionContext) => unknown): ParameterDecorator {
  const decorate = createParamDecorator((_: unknown, context: ExecutionContext) => resolve(context))();
  return (target, key, index) => {
    // With `validateCustomDecorators`, a ValidationPipe would rebuild a value whose type it knows, and strip it.
    const types: unknown[] | undefined = Reflect.getOwnMetadata('design:paramtypes', target, key!);
    if (types) types[index] = Object;
    decorate(target, key, index);
  };
}
