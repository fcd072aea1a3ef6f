// Compares the built public API with the reports in etc/, or with --update rewrites them.
import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import ts from 'typescript';
import { COMPILER_OPTIONS, compilerOptions, entryOf, exportsOf, SUBPATH_ONLY } from './compiler.js';

const faults = [];

for (const lib of ['nest-security', ...SUBPATH_ONLY]) {
  const config = ExtractorConfig.prepare({
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: entryOf(lib),
      compiler: { overrideTsconfig: { compilerOptions, files: [entryOf(lib)] } },
      apiReport: {
        enabled: true,
        reportFileName: lib,
        reportFolder: resolve('etc'),
        reportTempFolder: resolve('.cache/api'),
      },
      newlineKind: 'lf',
      messages: {
        extractorMessageReporting: {
          default: { logLevel: 'error' },
          'ae-missing-release-tag': { logLevel: 'none' },
          'ae-unresolved-link': { logLevel: 'none' },
          'ae-undocumented': { logLevel: 'none' },
          // Their types from other libs are the root entry's.
          ...(SUBPATH_ONLY.includes(lib) && { 'ae-forgotten-export': { logLevel: 'none', addToApiReportFile: false } }),
        },
      },
    },
    packageJsonFullPath: resolve('package.json'),
  });
  if (!Extractor.invoke(config, { localBuild: process.argv.includes('--update') }).succeeded) {
    faults.push(`The API report of ${lib} does not hold. If the change is meant, run: npm run api`);
  }
  if (/(?<!')\bany\b/.test(readFileSync(`etc/${lib}.api.md`, 'utf8'))) faults.push(`The API of ${lib} has an "any".`);
}

// So a name that any other subpath exports must be in the root entry too, or be marked @internal.
const libs = readdirSync('libs').filter((lib) => !SUBPATH_ONLY.includes(lib));
const program = ts.createProgram(libs.map(entryOf), COMPILER_OPTIONS);
const checker = program.getTypeChecker();
const inRoot = new Set(exportsOf(program, entryOf('nest-security')).map(({ name }) => name));

for (const lib of libs) {
  for (const exported of exportsOf(program, entryOf(lib))) {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const isInternal = symbol.getJsDocTags().some(({ name }) => name === 'internal');
    if (isInternal === inRoot.has(exported.name)) {
      faults.push(`${lib}: ${exported.name} must be either in the root entry or @internal.`);
    }
  }
}

console.log(faults.join('\n') || 'The API report holds.');
process.exitCode = faults.length > 0 ? 1 : 0;
