import { applyDecorators, Controller, Param } from '@nestjs/common';
import { SecurityReport } from 'nest-security';

export const rule = (path, access, method?) => ({ path, access, ...(method && { method }) });
export const wildcardOn = (adapter) => (adapter === 'express' ? '*rest' : '*');

export const reportOf = (app) => app.nest.get(SecurityReport);
export const verdictsOf = (app) =>
  reportOf(app)
    .toJSON()
    .map(({ anonymous, method, path, handler }) => `${anonymous} ${method} ${path} ${handler}`);

export function controllerAt(verb, path, ...decorators) {
  @Controller()
  class Site {
    @verb(path)
    @applyDecorators(...decorators)
    handle(@Param('id') id) {
      return [id ?? 'none'];
    }
  }
  return Site;
}
