// Runs every property test at length. `npm run fuzz -- <runs> <seed> [part of a path]` repeats a run.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { JEST } from './commands.js';

const { FUZZ_RUNS, FUZZ_SEED } = process.env;
const [runs = FUZZ_RUNS || '50000', seed = FUZZ_SEED || String(Date.now() % 2 ** 31), part = ''] =
  process.argv.slice(2);

const files = ['libs', 'test']
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
  .filter((file) => file.endsWith('.spec.ts') && file.includes(part))
  .filter((file) => readFileSync(file, 'utf8').includes('/support/properties.js'));
if (files.length === 0) throw new Error(`No property test has "${part}" in its path.`);
console.log(`${runs} runs of each property, and fewer of the costly ones, with the seed ${seed}.`);

const env = { ...process.env, FUZZ_RUNS: runs, FUZZ_SEED: seed };
process.exitCode =
  spawnSync(process.execPath, [...JEST, '--runTestsByPath', ...files], { env, stdio: 'inherit' }).status ?? 1;
