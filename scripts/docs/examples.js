// Compiles every `ts` block of the manual against the built package. A word after `ts` says what a fragment is:
// `members` of a class, the keys of an options type such as `JwtOptions`, or `foreign` for another library's code.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import { COMPILER_OPTIONS, entryOf, exportsOf } from '../compiler.js';

const FOLDER = '.cache/doc-examples';
const PAGES = ['README.md', 'CONTRIBUTING.md', ...readdirSync('docs').map((name) => `docs/${name}`)];
// An example need not import these.
const IMPLIED = {
  'nest-security': entryOf('nest-security'),
  'nest-security/ldap': entryOf('ldap'),
  'nest-security/passport': entryOf('passport'),
  'nest-security/testing': entryOf('testing'),
  '@nestjs/common': 'node_modules/@nestjs/common/index.d.ts',
};

function asModule(code, kind, impliedNames) {
  let [head, tail] = ['', ''];
  if (kind === 'members') [head, tail] = ['class Example extends Host {', '}'];
  else if (kind) [head, tail] = [`const example: Partial<${kind}> = {`, '};'];
  const words = new Set(`${kind} ${code}`.match(/\w+/g));
  const isOwn = (name) => new RegExp(`(?:class|const|function) ${name}\\b|import \\{[^}]*\\b${name}\\b`).test(code);
  const imports = [...impliedNames].filter(([name]) => words.has(name) && !isOwn(name));
  return [head, code + tail, 'export {};', ...imports.map(([name, from]) => `import { ${name} } from '${from}';`)].join(
    '\n',
  );
}

/** @returns what is wrong, each with its page and line. */
export function checkExamples() {
  const libraries = ts.createProgram(Object.values(IMPLIED), COMPILER_OPTIONS);
  const impliedNames = new Map(
    Object.entries(IMPLIED).flatMap(([from, file]) => exportsOf(libraries, file).map(({ name }) => [name, from])),
  );
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });

  const places = new Map();
  for (const page of PAGES) {
    const text = readFileSync(page, 'utf8');
    for (const { 1: kind, 2: code, index } of text.matchAll(/^ *```(?:ts|typescript)\b ?(.*)\n([^]*?)^ *```/gm)) {
      if (kind === 'foreign') continue;
      const file = `${FOLDER}/${places.size}.ts`;
      places.set(file, { page, line: text.slice(0, index).split('\n').length });
      writeFileSync(file, asModule(code, kind, impliedNames));
    }
  }
  const program = ts.createProgram([...places.keys(), 'scripts/docs/application.d.ts'], COMPILER_OPTIONS);
  return [...places].flatMap(([name, { page, line }]) => {
    const file = program.getSourceFile(name);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      ({ start, messageText }) =>
        `${page}:${line + file.getLineAndCharacterOfPosition(start).line}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
  });
}
