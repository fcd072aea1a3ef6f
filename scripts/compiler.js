import { resolve } from 'node:path';
import ts from 'typescript';

// These are reached by subpath only, so each has an API report of its own.
export const SUBPATH_ONLY = ['ldap', 'openapi', 'passport', 'redis', 'postgres', 'testing'];
export const entryOf = (lib) => resolve(`dist/libs/${lib}/src/index.d.ts`);

/** As a tsconfig.json spells them. */
export const compilerOptions = {
  module: 'nodenext',
  target: 'ES2023',
  types: ['node'],
  strict: true,
  skipLibCheck: true,
  experimentalDecorators: true,
};
export const COMPILER_OPTIONS = ts.convertCompilerOptionsFromJson(compilerOptions, '.').options;

export function exportsOf(program, file) {
  const checker = program.getTypeChecker();
  return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
}
