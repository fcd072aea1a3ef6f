// Compiles libs and demo to ES modules, then adds the CommonJS copy that test runners without require(esm) load.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const libs = readdirSync('libs');

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], { stdio: 'inherit' });

// From the compiler's output, because esbuild emits no decorator metadata. Only jose is inlined: it has no CommonJS form.
await build({
  entryPoints: Object.fromEntries(libs.map((lib) => [lib, `dist/libs/${lib}/src/index.js`])),
  outdir: 'dist/cjs',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  format: 'cjs',
  platform: 'node',
  target: 'node20',
  keepNames: true,
  external: ['nest-security', '@nestjs/*', 'rxjs', 'reflect-metadata', 'valibot', 'acorn', 'lru-cache'],
});

for (const lib of libs) writeFileSync(`dist/cjs/${lib}.d.cts`, `export * from '../libs/${lib}/src/index.js';\n`);
writeFileSync(
  'dist/cjs/THIRD-PARTY-NOTICES.md',
  `The files in this folder include jose, under this licence.\n\n${readFileSync('node_modules/jose/LICENSE.md', 'utf8')}`,
);
