import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

// Debian keeps these off the PATH.
const POSTGRES = '/usr/lib/postgresql';
const HIDDEN = [
  '/usr/sbin',
  ...(existsSync(POSTGRES) ? readdirSync(POSTGRES) : []).map((at) => join(POSTGRES, at, 'bin')),
];

export function findProgram(...names) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), ...HIDDEN];
  return folders.flatMap((folder) => names.map((name) => join(folder, name))).find((path) => existsSync(path));
}

/** Declares tests that need a program. Without it they are skipped aloud, and under CI they fail. */
export function describeWith(program, remedy, title, declare) {
  if (!program && process.env.CI) throw new Error(`CI may not skip "${title}". ${remedy}`);
  if (!program) process.stderr.write(`SKIPPED: ${title}. ${remedy}\n`);
  (program ? describe : describe.skip)(title, declare);
}
