import express from 'express';
import fc from 'fast-check';
import { expectForAll, joined, textOf } from '../../../../test/support/properties.js';
import { RequestPath } from '../matching/request-path.js';
import { RouteTable } from './route-table.js';

const EXPRESS = { letterCase: 'ignoredInAscii', ignoresTrailingSlash: true, decodesPath: false };

it('claims every path that Express gives to a route, and no other unless the route has a wildcard or an affix', () => {
  const route = joined(
    fc.constantFrom('/a', '/:p'),
    textOf(['/a', '/B', '/:p', '/:"q r"', '{/:p}', '{/a}', '/:p.json', '/a\\:b', '/%C3%A9'], 2),
    fc.constantFrom('', '', '/*rest', '{/*rest}'),
  );
  const target = joined(
    '/a',
    textOf(['/a', '/A', '/b', '/%61', '/a.json', '/a:b', '/%c3%a9'], 3),
    fc.constantFrom('', '/'),
  );

  return expectForAll(
    [route, target],
    (path, raw) => {
      const [router, table] = [express.Router(), new RouteTable(EXPRESS)];
      router.get(path, () => {});
      table.addRoute('GET', path, {});
      const [isRouted, isClaimed] = [router.stack[0].match(raw), table.claims('GET', new RequestPath(raw, EXPRESS))];

      return isRouted ? isClaimed && 'routed' : (!isClaimed || /\*|\.json/.test(path)) && 'not routed';
    },
    { reaches: ['routed', 'not routed'] },
  );
});

it.each([
  ['/users/:id', '/users/7', '/users/'],
  ['/jobs::run', '/jobs:run', '/jobs-run'],
])('for the route %s, claims %s and not %s', (path, served, other) => {
  const router = { letterCase: 'matters', ignoresTrailingSlash: false, decodesPath: true };
  const table = new RouteTable(router);
  table.addRoute('GET', path, {});

  expect([served, other].map((raw) => table.claims('GET', new RequestPath(raw, router)))).toEqual([true, false]);
});
