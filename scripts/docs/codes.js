import { readdirSync, readFileSync } from 'node:fs';

// As an option, a default, or the first argument of a log line.
const CODE = /(?:\bcode(?::| =) |\b(?:warn|error|advise)\(\s*)'([a-z]+(?:_[a-z]+)+)'/g;

/** @returns the error codes that the source has and the reference lacks. */
export function checkCodes() {
  const reference = readFileSync('docs/reference.md', 'utf8');
  const sources = readdirSync('libs', { recursive: true, encoding: 'utf8' }).filter((path) =>
    /(?<!\.spec)\.ts$/.test(path),
  );
  const codes = sources.flatMap((path) =>
    [...readFileSync(`libs/${path}`, 'utf8').matchAll(CODE)].map(([, code]) => code),
  );
  return [...new Set(codes)]
    .filter((code) => !reference.includes(`\`${code}\``))
    .map((code) => `docs/reference.md lacks the code ${code}.`);
}
