import { All, Controller, Get, Param, Post } from '@nestjs/common';
import { DenyAll, PermitAll, PreAuthorize, Secured } from 'nest-security';

export const hasRole = (caller) => caller?.endsWith('ROLE_A') === true;
export const DECORATORS = {
  none: { make: () => () => {}, allows: () => true },
  PermitAll: { make: PermitAll, allows: () => true },
  DenyAll: { make: DenyAll, allows: () => false },
  Secured: { make: () => Secured('ROLE_A'), allows: hasRole },
  PreAuthorize: { make: () => PreAuthorize("authentication.name == 'alice'"), allows: (caller) => caller === 'alice' },
};

/** For a route of a generated site. It notes each call in `calls`. */
export function controllerOf(route, isExpress, calls) {
  const path = route.parts.map((part, at) => {
    if (part === '*') return isExpress ? '{/*rest}' : '/*';
    if (part === ':?') return isExpress ? `{/:p${at}}` : `/:p${at}?`;
    return `/${part.replace(':', `:p${at}`)}`;
  });
  const verb = { GET: Get, POST: Post, ALL: All }[route.method];
  const decoratorIf = (isHere) => DECORATORS[isHere ? route.decorator : 'none'].make();

  @Controller()
  @decoratorIf(route.onClass)
  class GeneratedController {
    // Nest puts a slash before a path that starts with a brace.
    @verb(path.join('').replace(/^\{\//, '/{'))
    @decoratorIf(!route.onClass)
    handle(@Param() params) {
      calls.push({ route, params: { ...params } });
    }
  }
  return GeneratedController;
}
