// Compiles libs and demo to ES modules, then adds the CommonJS copy that test runners without require(esm) load.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const libs = readdirSync('libs');
// These have no CommonJS form.
const INLINED = ['jose', 'openid-client', 'oauth4webapi'];
const { dependencies, peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const installed = Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => !INLINED.includes(name));

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], { stdio: 'inherit' });

// From the compiler's output, because esbuild emits no decorator metadata. Only INLINED packages are bundled.
await build({
  entryPoints: Object.fromEntries(libs.map((lib) => [lib, `dist/libs/${lib}/src/index.js`])),
  outdir: 'dist/cjs',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  format: 'cjs',
  platform: 'node',
  target: 'node20',
  keepNames: true,
  // The test runners that need this copy have no import() either.
  supported: { 'dynamic-import': false },
  external: ['nest-security', ...installed],
});

for (const lib of libs) writeFileSync(`dist/cjs/${lib}.d.cts`, `export * from '../libs/${lib}/src/index.js';\n`);
writeFileSync(
  'dist/cjs/THIRD-PARTY-NOTICES.md',
  INLINED.map(
    (name) =>
      `The files in this folder include ${name}, under this licence.\n\n${readFileSync(`node_modules/${name}/LICENSE.md`, 'utf8')}`,
  ).join('\n'),
);
