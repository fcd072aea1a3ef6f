// Makes the reference of options from their TSDoc, so that the two cannot differ.
import ts from 'typescript';
import { COMPILER_OPTIONS, entryOf, exportsOf, SUBPATH_ONLY } from '../compiler.js';

export const OPTIONS_PAGE = 'docs/options.md';

const INTRODUCTION = `# Options

Every option, as its TSDoc has it. \`SecurityModule.forRoot\` takes \`SecurityOptions\`. An option marked * is required. One that
takes an extension point takes [an instance or an injectable class](extending.md). The keys of \`limits\` are listed
[with the errors](reference.md#limits).`;

const LIBS = ['nest-security', ...SUBPATH_ONLY];
// Beside the types whose names end in "Options".
const ALSO = [
  'HttpRequestRule',
  'RequestMatcher',
  'FilterRegistration',
  'AuthoritiesClaim',
  'ProviderDetails',
  'JwtEncoderKey',
];

const cell = (parts) =>
  ts
    .displayPartsToString(parts)
    .replace(/\{@link (\S+?) ?\}/g, '`$1`')
    .replace(/\s+/g, ' ')
    .replaceAll('|', '\\|')
    .trim();
const linkTo = (name) => `[${name}](#${name.toLowerCase()})`;

export function optionsPage() {
  const program = ts.createProgram(LIBS.map(entryOf), COMPILER_OPTIONS);
  const checker = program.getTypeChecker();
  const types = new Map(
    LIBS.flatMap((lib) => exportsOf(program, entryOf(lib)))
      .map((symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol))
      .filter(
        ({ name, flags }) => flags & ts.SymbolFlags.Interface && (name.endsWith('Options') || ALSO.includes(name)),
      )
      .map((symbol) => [symbol.name, symbol]),
  );
  const namedIn = (node) => [...new Set(node.getText().match(/\w+/g))].filter((name) => types.has(name));

  function row(property) {
    const [{ type, questionToken }] = property.declarations;
    const fallback = property.getJsDocTags().find(({ name }) => name === 'defaultValue');
    const links = namedIn(type).map(linkTo).join(', ');
    const meaning = `${cell(property.getDocumentationComment(checker))}${links && ` See ${links}.`}`;
    return `| \`${property.name}\`${questionToken ? '' : ' \\*'} | ${cell(fallback?.text)} | ${meaning.trim()} |`;
  }

  // In the order in which a reader meets them, and then the rest.
  const [seen, sections] = [new Set(), []];
  function visit(name) {
    if (seen.has(name)) return;
    seen.add(name);
    const symbol = types.get(name);
    const bases = (symbol.declarations[0].heritageClauses?.[0].types ?? [])
      .map((base) => base.getText())
      .filter((base) => types.has(base));
    const inherited = new Set(
      bases.flatMap((base) =>
        checker
          .getDeclaredTypeOfSymbol(types.get(base))
          .getProperties()
          .map((each) => each.name),
      ),
    );
    const own = checker
      .getDeclaredTypeOfSymbol(symbol)
      .getProperties()
      .filter((each) => !inherited.has(each.name));
    const summary = cell(symbol.getDocumentationComment(checker));
    sections.push(
      `## ${name}\n\n${summary}${bases.length > 0 ? ` It also has the keys of ${bases.map(linkTo).join(', ')}.` : ''}`,
      ...(own.length > 0
        ? [['| Option | Default | Meaning |', '| --- | --- | --- |', ...own.map(row)].join('\n')]
        : []),
    );
    for (const next of [...bases, ...own.flatMap(({ declarations }) => namedIn(declarations[0].type))]) visit(next);
  }
  for (const name of ['SecurityOptions', ...types.keys()]) visit(name);
  return `${[INTRODUCTION, ...sections].join('\n\n')}\n`;
}
