import { Controller, Get } from '@nestjs/common';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { adapters, startApp } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { reportOf, rule } from './sites.js';

const [ROUTES, RULES] = [1000, 200];

it.each(adapters)('on %s, works out each path once, though all controllers inherit one method', async (adapter) => {
  class Listing {
    @Get()
    list() {}
  }
  const controllers = Array.from({ length: ROUTES }, (_, index) => {
    @Controller(`r${index}`)
    class Resource extends Listing {}
    return Object.defineProperty(Resource, 'name', { value: `R${index}` });
  });
  const authorizeHttpRequests = Array.from({ length: RULES }, (_, index) => rule(`/r${index}`, 'permitAll'));

  // A count, since a time would depend on the machine.
  let paths = 0;
  const { prototype } = RoutePathFactory;
  const create = Reflect.get(prototype, 'create');
  prototype.create = function (...args) {
    paths++;
    return create.apply(this, args);
  };
  afterTest(() => void (prototype.create = create));

  const app = await startApp(adapter, { authorizeHttpRequests }, { controllers });
  const routes = reportOf(app)
    .toJSON()
    .filter(({ handler }) => handler.endsWith('.list'));

  expect(paths).toBeLessThan(5 * ROUTES);
  expect(routes).toHaveLength(ROUTES);
  expect(routes.filter(({ anonymous }) => anonymous === 'yes')).toHaveLength(RULES);
  expect([await app.status(`/r${RULES - 1}`), await app.status(`/r${RULES}`)]).toEqual([200, 401]);
});
