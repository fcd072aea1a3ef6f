import { RequestMethod } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import type { Faults } from 'nest-security/security-core';
import type { Handler } from './handlers.js';

// Nest's number for @Res().
const RESPONSE_PARAMETER = '1:';

export const CACHE_FAULT =
  "Its rule needs the arguments or the result, so CacheInterceptor would serve one caller's answer to the next. " +
  'Bind the interceptor to other handlers only, and cache in a service below the rule.';

/** Stops start-up where something else than the handler's return value would be the answer. */
export function checkEnforceable(
  { type, key, method, policy }: Handler,
  config: ApplicationConfig,
  faults: Faults,
): void {
  if (!policy.needsCall) return;

  const verb: RequestMethod = Reflect.getMetadata('method', method);
  const isCacheable = verb === RequestMethod.GET || verb === RequestMethod.ALL;
  if (isCacheable && isBehindNestCache(type, method, config)) faults.add(policy.name, CACHE_FAULT);

  const parameters = Object.keys(Reflect.getMetadata('__routeArguments__', type, key) ?? {});
  const answersItself =
    parameters.some((id) => id.startsWith(RESPONSE_PARAMETER)) &&
    !Reflect.getMetadata('__responsePassthrough__', type, key);
  if (policy.needsResult && answersItself) {
    faults.add(
      policy.name,
      'With @Res() it answers before its result can be checked. Use @Res({ passthrough: true }), and return the value.',
    );
  }
}

export function isBehindNestCache(type: object, method: object, config: ApplicationConfig): boolean {
  const interceptors: unknown[] = [
    ...config.getGlobalInterceptors(),
    ...config.getGlobalRequestInterceptors().map(({ metatype }) => metatype),
    ...[type, method].flatMap((target) => Reflect.getMetadata('__interceptors__', target) ?? []),
  ];
  return interceptors.some(isNestCache);
}

/** By name, since we do not depend on its package. The backstop catches every other cache when it answers. */
function isNestCache(interceptor: unknown): boolean {
  let type: unknown = typeof interceptor === 'function' ? interceptor : interceptor?.constructor;
  while (typeof type === 'function' && type.name !== 'CacheInterceptor') type = Object.getPrototypeOf(type);
  return typeof type === 'function';
}
