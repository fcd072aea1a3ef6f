import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const prose = (page) => readFileSync(page, 'utf8').replace(/^```[^]*?^```/gm, '');
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');
const anchorsOf = (page) => [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => anchorOf(heading));

/** @returns the links that lead nowhere, and the pages that the README does not list. */
export function checkLinks() {
  const manual = readdirSync('docs').map((name) => `docs/${name}`);
  const broken = ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', ...manual].flatMap((page) =>
    [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: the link ${link.slice(1)} leads nowhere.`),
  );
  const unlisted = manual.filter((page) => !prose('README.md').includes(`(${page})`));
  return [...broken, ...unlisted.map((page) => `README.md does not list ${page}.`)];
}
