// Runs the expression properties at length. `npm run fuzz -- <runs> <seed>` repeats a run.
import { spawnSync } from 'node:child_process';
import { JEST } from './commands.js';

const [runs = '100000', seed = String(Date.now() % 2 ** 31)] = process.argv.slice(2);
console.log(`${runs} runs of each property, with the seed ${seed}.`);

const env = { ...process.env, FUZZ_RUNS: runs, FUZZ_SEED: seed };
process.exitCode =
  spawnSync(process.execPath, [...JEST, 'expression/properties'], { env, stdio: 'inherit' }).status ?? 1;
