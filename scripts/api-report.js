// Compares the built public API with the reports in etc/, or with --update rewrites them.
import { readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import ts from 'typescript';
import { COMPILER_OPTIONS, compilerOptions, entryOf, exportsOf, SUBPATH_ONLY } from './compiler.js';

// Public types are made of these, so the report has their members. Their names are no promise.
const PART = /^(SecurityCore|SecurityWeb|Credentials|(Common|Credentials)Chain|OwnTokenJwt|\w+Preset)Options$/;
const faults = [];

function leniently(lib, message) {
  const [, name] = /"(\w+)" needs to be exported/.exec(message.text) ?? [];
  // A subpath's types from other libs are the root entry's.
  if (name && (SUBPATH_ONLY.includes(lib) || PART.test(name))) message.logLevel = 'none';
}

for (const lib of ['nest-security', ...SUBPATH_ONLY]) {
  const config = ExtractorConfig.prepare({
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: entryOf(lib),
      compiler: { overrideTsconfig: { compilerOptions, files: [entryOf(lib)] } },
      apiReport: {
        enabled: true,
        includeForgottenExports: !SUBPATH_ONLY.includes(lib),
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
          // It does not see inherited TSDoc. The check below does.
          'ae-undocumented': { logLevel: 'none' },
          'ae-forgotten-export': { logLevel: 'error', addToApiReportFile: false },
        },
      },
    },
    packageJsonFullPath: resolve('package.json'),
  });
  const settings = { localBuild: process.argv.includes('--update'), messageCallback: (each) => leniently(lib, each) };
  if (!Extractor.invoke(config, settings).succeeded) {
    faults.push(`The API report of ${lib} does not hold. If the change is meant, run: npm run api`);
  }
  if (/(?<!')\bany\b/.test(readFileSync(`etc/${lib}.api.md`, 'utf8'))) faults.push(`The API of ${lib} has an "any".`);
}

const libs = readdirSync('libs');
const program = ts.createProgram(libs.map(entryOf), COMPILER_OPTIONS);
const checker = program.getTypeChecker();
const inRoot = new Set(exportsOf(program, entryOf('nest-security')).map(({ name }) => name));

const isMarkedInternal = (symbol) => symbol.getJsDocTags().some(({ name }) => name === 'internal');
const isDocumented = (symbol) =>
  symbol.getDocumentationComment(checker).length + symbol.getJsDocTags(checker).length > 0;
const isOpen = (member) =>
  member.name &&
  !ts.isPrivateIdentifier(member.name) &&
  !ts.isComputedPropertyName(member.name) &&
  !(ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier);

for (const lib of libs) {
  for (const exported of exportsOf(program, entryOf(lib))) {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const isPublic = SUBPATH_ONLY.includes(lib) || inRoot.has(exported.name) || PART.test(exported.name);
    if (isPublic === isMarkedInternal(symbol)) {
      faults.push(`${lib}: ${exported.name} must be either in the root entry or @internal.`);
    }
    if (!isPublic) continue;
    const members = (symbol.declarations[0].members ?? [])
      .filter(isOpen)
      .map(({ name }) => checker.getSymbolAtLocation(name));
    for (const { name } of [symbol, ...members].filter((each) => !isDocumented(each))) {
      faults.push(`${name} of ${exported.name} has no TSDoc.`);
    }
  }
}

console.log([...new Set(faults)].join('\n') || 'The API report holds.');
process.exitCode = faults.length > 0 ? 1 : 0;
