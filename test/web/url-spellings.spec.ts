import { All, Controller, Get, Param } from '@nestjs/common';
import fc from 'fast-check';
import { adapters, as, startApp, trustHeader } from '../support/app.js';
import { expectForAll } from '../support/properties.js';
import { sharedProvider } from '../support/provider.js';
import { ROUTERS } from '../support/routers.js';

const provider = await sharedProvider();
const [userToken, adminToken] = [await provider.token(), await provider.token({ scope: 'admin' })];

let reached = [];
beforeEach(() => void (reached = []));

@Controller()
class SiteController {
  @Get('admin/x')
  admin() {
    reached.push('admin');
  }

  @Get('keys')
  keys() {
    reached.push('keys');
  }

  @Get('open/x')
  open() {
    reached.push('open');
  }

  @All('values/:value')
  value(@Param('value') value) {
    return { value };
  }

  @Get(':section/x')
  section() {
    reached.push('section');
  }
}

const SPELLINGS =
  String.raw`/admin/x /ADMIN/X /admin/x/ /admin/x// /%61dmin/x /admin/%78 //admin/x /admin//x /admin/x;a=b /admin/x#f
  /admin\x# /admin\x?a# //u@host/admin/x# http://host/admin/x HTTP://host/admin/x ftp://host/admin/x http://host/admin\x
  /admin%2Fx /%2561dmin/x /open/../admin/x /./admin/x /admin\x /admin;a=b/x /admin/x%00 /admin/x%20 /admin/x? /admin/x/?a=/
  /%E2%84%AAeys /KEYS`.split(/\s+/);

const resourceServer = { jwt: { issuerUri: provider.issuer, audiences: ['messages'] } };

describe.each(Object.keys(ROUTERS))('on %s', (router) => {
  const start = (authorizeHttpRequests) =>
    startApp(ROUTERS[router](), { resourceServer, authorizeHttpRequests }, { controllers: [SiteController] });
  const closed = (path) => [
    { method: 'GET', path: [path, '/keys'], access: "hasAuthority('SCOPE_admin')" },
    { path: '/**', access: 'permitAll' },
  ];

  it.each(['/admin/x', '/admin/**', '/admin/*', '/admin/{name}', '/{area:admin}/x', '/adm?n/x'])(
    'lets no spelling past the rule %s',
    async (path) => {
      const app = await start(closed(path));

      for (const target of SPELLINGS) {
        for (const method of ['GET', 'HEAD']) {
          for (const token of [undefined, userToken]) await app.send(method, target, { token });
          expect([method, target, reached.filter((name) => name !== 'section')]).toEqual([method, target, []]);
        }
      }
      expect(await app.status('/admin/x', { token: adminToken })).toBe(200);
      expect(reached.at(-1)).toBe('admin');
    },
  );

  it('applies the rule to exactly the spellings that the router takes for it', async () => {
    const app = await start(closed('/admin/x'));
    const spellings = ['/ADMIN/x', '/admin/x/', '/%61dmin/x'];
    const expected = {
      express: [403, 403, 400],
      'strict express': [200, 400, 400],
      fastify: [200, 400, 403],
      'lenient fastify': [403, 403, 403],
    };

    expect(await Promise.all(spellings.map((target) => app.status(target, { token: userToken })))).toEqual(
      expected[router],
    );
    expect(reached).not.toContain('admin');
  });

  it('lets no final slash take a wildcard past its rule', async () => {
    @Controller()
    class FilesController {
      @Get(router.includes('express') ? 'files/{*path}' : 'files/*')
      files() {
        reached.push('files');
      }
    }
    const app = await startApp(
      ROUTERS[router](),
      { resourceServer, authorizeHttpRequests: closed('/files/*') },
      { controllers: [FilesController] },
    );

    expect([400, 403]).toContain(await app.status('/files/', { token: userToken }));
    expect(reached).toEqual([]);
  });

  it('for generated targets, runs no handler but the one that a permitAll rule is for', async () => {
    const app = await start([{ path: ['/open/x', '/keys/x', '/{area:public}/y'], access: 'permitAll' }]);
    const spelt = (word) =>
      fc
        .tuple(
          ...word
            .split('')
            .map((letter) =>
              fc.constantFrom(letter, letter, letter, letter.toUpperCase(), `%${letter.charCodeAt(0).toString(16)}`),
            ),
        )
        .map((letters) => letters.join(''));
    const slash = fc.oneof(
      { weight: 8, arbitrary: fc.constant('/') },
      fc.constantFrom('//', '\\', '%2f', '/./', '/open/../', ';a/', '/%2e%2e/'),
    );
    const target = fc
      .tuple(
        slash,
        fc.constantFrom('open', 'admin', 'other').chain(spelt),
        slash,
        spelt('x'),
        fc.constantFrom('', '', '/', '#', '?a', ';b', '%20'),
      )
      .map((parts) => parts.join(''));

    await expectForAll(
      [target],
      async (path) => {
        await app.get(path);
        return reached.every((name) => name === 'open');
      },
      { cost: 2 },
    );
    expect(reached).toContain('open');
  });
});

it('does not take a Kelvin sign for a k on Express, which does not either', async () => {
  const app = await startApp(
    'express',
    { authorizeHttpRequests: [{ path: '/keys/x', access: 'permitAll' }] },
    { controllers: [SiteController] },
  );

  expect(await app.status('/KEYS/x')).toBe(200);
  expect(await app.status('/%E2%84%AAeys/x')).toBe(401);
});

describe.each(adapters)('the firewall on %s', (adapter) => {
  const start = (firewall) =>
    startApp(adapter, { firewall, filters: [trustHeader] }, { controllers: [SiteController] });

  it('gives 400 for each thing that parsers read differently', async () => {
    const app = await start({});
    const values = [
      'a;b',
      'a%3Bb',
      'a%2Fb',
      'a%2fb',
      'a%25b',
      'a%2Eb',
      'a\\b',
      'a%5Cb',
      'a%00',
      'a%0D%0A',
      '%E2%80%A8',
      '%C2%85',
      '..',
      '.',
      'a//',
      'a#b',
      'a?b#c',
      '%zz',
      '%C3',
      'é',
    ];

    for (const value of values) {
      const { status, challenge } = await app.get(`/values/${value}`, as('alice'));
      expect([value, status, challenge]).toEqual([value, 400, undefined]);
    }
    expect(await app.status('http://host/values/a', as('alice'))).toBe(400);
    expect((await app.send('OPTIONS', '*', as('alice'))).status).toBe(400);
    expect((await app.send('TRACE', '/values/a', as('alice'))).status).toBe(400);
  });

  it('lets ordinary values and any query through', async () => {
    const app = await start({});

    for (const value of ['a b', 'café', 'a@b.example', '.env', 'a..b', 'x:y', '😀', 'a#b?c']) {
      const { body } = await app.get(`/values/${encodeURIComponent(value)}?next=//a/../b;%25%2f\\`, as('alice'));
      expect(body).toEqual({ value });
    }
  });

  it('refuses an allowed %2F that would hide a path from its rule', async () => {
    const authorizeHttpRequests = [
      { path: '/values/secret/**', access: 'denyAll' },
      { path: '/**', access: 'permitAll' },
    ];
    const app = await startApp(
      adapter,
      { firewall: { allowUrlEncodedSlash: true }, authorizeHttpRequests },
      { controllers: [SiteController] },
    );

    expect([await app.status('/values/secret%2Fa'), await app.status('/values/other%2Fa')]).toEqual([400, 200]);
  });

  it('can be relaxed, as its log says', async () => {
    const strict = await start({});
    await strict.get('/values/a%2Fb');
    expect(strict.log()).toContain('firewall.allowUrlEncodedSlash');

    const app = await start({
      allowSemicolon: true,
      allowUrlEncodedSlash: true,
      allowUrlEncodedPercent: true,
      allowedHttpMethods: ['GET', 'TRACE'],
    });
    for (const value of ['a;b', '@scope/name', '100%']) {
      expect((await app.get(`/values/${encodeURIComponent(value)}`, as('alice'))).body).toEqual({ value });
    }
    expect(await app.status('/values/a%2F..%2Fb', as('alice'))).toBe(400);
    expect((await app.send('TRACE', '/values/a', as('alice'))).status).toBe(200);
    expect((await app.post('/values/a', as('alice'))).status).toBe(400);
  });
});

it('refuses a semicolon where the router ends the path at it, whatever the options', async () => {
  const security = {
    firewall: { allowSemicolon: true },
    authorizeHttpRequests: [
      { path: '/keys', access: 'denyAll' },
      { path: '/**', access: 'permitAll' },
    ],
  };
  const app = await startApp(ROUTERS['lenient fastify'](), security, { controllers: [SiteController] });

  expect(await app.status('/keys;a')).toBe(400);
});
