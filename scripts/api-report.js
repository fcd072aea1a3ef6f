// Compares the built public API with etc/nest-security.api.md, or with --update rewrites that file.
import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import ts from 'typescript';

const entryOf = (lib) => resolve(`dist/libs/${lib}/src/index.d.ts`);
const compilerOptions = { module: 'nodenext', target: 'ES2023', types: ['node'], strict: true, skipLibCheck: true };
const faults = [];

const config = ExtractorConfig.prepare({
  configObject: {
    projectFolder: resolve('.'),
    mainEntryPointFilePath: entryOf('nest-security'),
    compiler: { overrideTsconfig: { compilerOptions, files: [entryOf('nest-security')] } },
    apiReport: { enabled: true, reportFolder: resolve('etc'), reportTempFolder: resolve('.cache/api') },
    newlineKind: 'lf',
    messages: {
      extractorMessageReporting: {
        default: { logLevel: 'error' },
        'ae-missing-release-tag': { logLevel: 'none' },
        'ae-unresolved-link': { logLevel: 'none' },
        'ae-undocumented': { logLevel: 'none' },
      },
    },
  },
  packageJsonFullPath: resolve('package.json'),
});
if (!Extractor.invoke(config, { localBuild: process.argv.includes('--update') }).succeeded) {
  faults.push('The API report does not hold. If the change is meant, run: npm run api');
}
if (/(?<!')\bany\b/.test(readFileSync('etc/nest-security.api.md', 'utf8'))) faults.push('The public API has an "any".');

// The report covers the root entry, so a name that a subpath exports must be there too, or be marked @internal.
const libs = readdirSync('libs');
const program = ts.createProgram(libs.map(entryOf), ts.convertCompilerOptionsFromJson(compilerOptions, '.').options);
const checker = program.getTypeChecker();
const exportsOf = (lib) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entryOf(lib))));
const inRoot = new Set(exportsOf('nest-security').map(({ name }) => name));

for (const lib of libs) {
  for (const exported of exportsOf(lib)) {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const isInternal = symbol.getJsDocTags().some(({ name }) => name === 'internal');
    if (isInternal === inRoot.has(exported.name)) {
      faults.push(`${lib}: ${exported.name} must be either in the root entry or @internal.`);
    }
  }
}

console.log(faults.join('\n') || 'The API report holds.');
process.exitCode = faults.length > 0 ? 1 : 0;
