import type { ModulesContainer } from '@nestjs/core';
import { type Class, isClass, methodKeys, type MethodPolicy, type MethodSecurity } from 'nest-security/security-core';

/** A controller's method that has a route. */
export interface Handler {
  readonly type: Class;
  readonly key: string | symbol;
  readonly method: object;
  readonly policy: MethodPolicy;
}

export function listHandlers(modules: ModulesContainer, methodSecurity: MethodSecurity): Handler[] {
  const types = [...modules.values()].flatMap(({ controllers }) =>
    [...controllers.values()].map(({ metatype }): unknown => metatype),
  );
  return types.filter(isClass).flatMap((type) =>
    methodKeys(type.prototype)
      .filter((key) => Reflect.hasMetadata('path', type.prototype[key]))
      .map((key) => ({ type, key, method: type.prototype[key], policy: methodSecurity.policyOf(type, key) })),
  );
}
