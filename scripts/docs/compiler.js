import { resolve } from 'node:path';
import ts from 'typescript';

export const SUBPATH_ONLY = ['ldap', 'passport', 'redis', 'postgres', 'testing'];
export const entryOf = (lib) => resolve(`dist/libs/${lib}/src/index.d.ts`);

export const { options: COMPILER_OPTIONS } = ts.convertCompilerOptionsFromJson(
  {
    module: 'nodenext',
    target: 'ES2023',
    types: ['node'],
    strict: true,
    skipLibCheck: true,
    experimentalDecorators: true,
  },
  '.',
);

export function exportsOf(program, file) {
  const checker = program.getTypeChecker();
  return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
}
