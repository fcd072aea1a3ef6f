import { Controller, Get, Param } from '@nestjs/common';
import { adapters, as, startApp, trustHeader } from '../support/app.js';

describe.each(adapters)('on %s, a URL rule holds for the value that the handler gets', (adapter) => {
  @Controller()
  class UsersController {
    @Get('users/:name')
    user(@Param() params) {
      return { ...params };
    }

    @Get(adapter === 'express' ? 'files/*path' : 'files/*')
    file(@Param() params) {
      return params.path ?? params['*'].split('/');
    }
  }

  @Controller()
  class ShelvesController {
    @Get(adapter === 'express' ? 'shelves/:shelf/{*path}' : 'shelves/:shelf/*')
    shelf() {}
  }

  const start = (...authorizeHttpRequests) =>
    startApp(
      adapter,
      { authorizeHttpRequests, filters: [trustHeader], firewall: { allowUrlEncodedSlash: true } },
      { controllers: [UsersController, ShelvesController] },
    );

  it.each([
    ['/users/{name:(?!admin).+}', '%61dmin', 'bob'],
    ['/users/{name:[^@]+}', 'a%40b', 'b%6Fb'],
    ['/users/{name:[^/]+}', 'a%2Fb', 'bob'],
    ['/users/???', '%40', 'bob'],
    ['/users/*0', '%40', '10'],
  ])('when %s fits only the escapes of %s', async (path, escaped, fitting) => {
    const app = await start({ path, access: 'permitAll' });

    // Fastify undoes most escapes before it routes, and then the rule is no match at all.
    expect([400, 401]).toContain(await app.status(`/users/${escaped}`));
    expect(await app.status(`/users/${fitting}`)).toBe(200);
  });

  it('when it is empty', async () => {
    const app = await start({ path: '/users/{name}', access: "hasRole('A')" }, { path: '/**', access: 'permitAll' });

    expect(await app.status('/users/')).toBe(adapter === 'express' ? 404 : 400);
    expect(await app.status('/users/bob', as('alice', 'ROLE_A'))).toBe(200);
  });

  it('when a wildcard is empty, which fills no variable', async () => {
    const app = await start({ path: '/shelves/top/{book}', access: 'denyAll' }, { path: '/**', access: 'permitAll' });

    expect([await app.status('/shelves/top/'), await app.status('/shelves/top/atlas')]).toEqual([200, 401]);
  });

  it('when an escaped slash would take a wildcard deeper than its rule goes', async () => {
    const app = await start({ path: ['/files/*', '/users/{name}'], access: 'permitAll' });

    // Express gives a wildcard as a list, in which the slash stays inside its segment.
    expect(await app.get('/files/a%2Fb')).toMatchObject(adapter === 'express' ? { body: ['a/b'] } : { status: 400 });
    expect(await app.status('/files/a/b')).toBe(401);
    expect((await app.get('/users/a%2Fb')).body).toEqual({ name: 'a/b' });
  });
});
