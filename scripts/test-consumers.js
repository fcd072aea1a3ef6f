// Installs the package as users do, into apps fresh from `nest new`, and checks that it protects them.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { copyCheckout, QUIET, run, scratchFolder } from './commands.js';

const root = scratchFolder();
run('.', 'npm', 'pack', '--silent', '--pack-destination', root);
const tarball = join(root, readdirSync(root)[0]);
run('.', 'npx', 'publint', tarball, '--strict');

const repository = copyCheckout(join(root, 'repository'));
run(repository, 'git', 'init', '--quiet');
run(repository, 'git', 'add', '.');
run(
  repository,
  'git',
  '-c',
  'user.name=test',
  '-c',
  'user.email=test@example.invalid',
  'commit',
  '--quiet',
  '-m',
  'Snapshot',
);

const { CLIENT, startProvider } = await import('../dist/apps/demo/src/provider/embedded-provider.js');
const provider = await startProvider(0);

for (const { nest, type } of [
  { nest: 12, type: 'module' },
  { nest: 11, type: undefined },
]) {
  const name = `nest-${nest}`;
  const app = join(root, name);
  run(
    root,
    'npx',
    '--yes',
    '--loglevel=error',
    `@nestjs/cli@${nest}`,
    'new',
    name,
    '--skip-git',
    '--skip-install',
    '--package-manager',
    'npm',
  );
  assert.equal(JSON.parse(readFileSync(join(app, 'package.json'), 'utf8')).type, type);
  secure(app);
  const spec = join(app, 'test/security.e2e-spec.ts');
  const text = readFileSync('scripts/consumer-spec.ts.txt', 'utf8').replace('<issuer>', provider.issuer);
  // Vitest runs it in one app, and Jest in the other.
  writeFileSync(spec, type === 'module' ? text : text.replace('app.module.js', 'app.module'));

  for (const source of [tarball, `git+${pathToFileURL(repository).href}`]) {
    console.log(`\n=== Nest ${nest}, from ${source}`);
    run(app, 'npm', 'install', `nest-security@${source}`, ...QUIET);
    run(app, 'npm', 'run', 'build');
    run(app, 'npm', 'test');
    run(app, 'npm', 'run', 'test:e2e');
    await checkRunning(app);
    run(app, 'npm', 'uninstall', 'nest-security', ...QUIET);
  }
}
provider.close();
console.log('\nBoth apps are protected, from the tarball and from git.');

/** The README's steps. The stock route is made public, since the app's own tests call it with no token. */
function secure(app) {
  const edit = (file, imports, ...changes) => {
    let text = readFileSync(join(app, 'src', file), 'utf8');
    for (const [from, to] of changes) {
      assert.match(text, from);
      text = text.replace(from, to);
    }
    writeFileSync(join(app, 'src', file), imports + text);
  };
  const options = `{ resourceServer: { jwt: { issuerUri: '${provider.issuer}', audiences: ['messages'] } } }`;
  edit('app.module.ts', `import { SecurityModule } from 'nest-security';\n`, [
    /imports: \[/,
    `$&SecurityModule.forRoot(${options}),`,
  ]);
  edit('main.ts', '', [/\?\? 3000/, `$&, '127.0.0.1'`]);
  edit(
    'app.controller.ts',
    `import { AuthenticationPrincipal, Jwt, PermitAll, PreAuthorize } from 'nest-security';\n`,
    [
      /@Get\(\)/,
      `@Get('messages') @PreAuthorize("hasAuthority('SCOPE_message:read')")
       list(@AuthenticationPrincipal() jwt: Jwt) { return jwt.subject; }
       @Get() @PermitAll()`,
    ],
  );
}

async function checkRunning(app) {
  const port = await freePort();
  const server = spawn(process.execPath, ['dist/main.js'], {
    cwd: app,
    env: { ...process.env, PORT: port },
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const get = async (path, scope) => {
    const headers = scope ? { authorization: `Bearer ${await tokenFor(scope)}` } : {};
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { headers });
    return [
      response.status,
      response.ok ? await response.text() : response.headers.get('www-authenticate').split(',')[0],
    ];
  };
  try {
    for (let tries = 0; tries < 150 && !(await get('/').catch(() => false)); tries++) await setTimeout(200);
    assert.deepEqual(await get('/'), [200, 'Hello World!']);
    assert.deepEqual(await get('/messages'), [401, 'Bearer']);
    assert.deepEqual(await get('/messages', 'message:write'), [403, 'Bearer error="insufficient_scope"']);
    assert.deepEqual(await get('/messages', 'message:read'), [200, CLIENT.id]);
  } finally {
    server.kill();
  }
}

async function tokenFor(scope) {
  const response = await fetch(`${provider.issuer}/token`, {
    method: 'POST',
    // The provider's timers stand still while npm runs, so a kept connection could be closed under us.
    headers: { authorization: `Basic ${btoa(`${CLIENT.id}:${CLIENT.secret}`)}`, connection: 'close' },
    body: new URLSearchParams({ grant_type: 'client_credentials', scope }),
  });
  return (await response.json()).access_token;
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
