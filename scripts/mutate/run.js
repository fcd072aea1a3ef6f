// Removes each check in libs/ in turn, and lists those that no test misses. `npm run mutate -- <text>...` takes only
// the sources whose path has one of the texts; `--tests=<pattern>` only those test files.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import base from '../../jest.config.js';
import { JEST, scratchFolder } from '../commands.js';
import { checksIn } from './checks.cjs';

// How many more of the tests in which a check decides something each round tries.
const ROUNDS = [1, 2, 6, 20];
// These run the built package, which has no switches.
const UNREACHABLE = ['test/cluster/', 'test/demo/'];

const given = process.argv.slice(2);
const wanted = given.filter((each) => !each.startsWith('--'));
const testPatterns = given.filter((each) => each.startsWith('--tests=')).map((each) => each.slice('--tests='.length));
const folder = scratchFolder();
const config = JSON.stringify({
  ...base,
  rootDir: process.cwd(),
  transform: { '^.+\\.ts$': '<rootDir>/scripts/mutate/transformer.cjs' },
  testEnvironment: '<rootDir>/scripts/mutate/environment.cjs',
  testPathIgnorePatterns: UNREACHABLE,
});

function runTests(plan) {
  const env = { ...process.env, MUTATE_REPORT: join(folder, 'report'), MUTATE_PLAN: plan ? join(folder, 'plan') : '' };
  writeFileSync(env.MUTATE_REPORT, '');
  if (plan) writeFileSync(env.MUTATE_PLAN, JSON.stringify(plan));
  const files = plan ? [...new Set(Object.keys(plan).map((id) => id.split('#')[0]))] : testPatterns;
  const flags = ['--config', config, '--forceExit', '--maxWorkers=100%', '--workerIdleMemoryLimit=2GB'];
  spawnSync(process.execPath, [...JEST, ...flags, ...files], { env, stdio: 'ignore' });
  return readFileSync(env.MUTATE_REPORT, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

const checks = readdirSync('libs', { recursive: true })
  .map((name) => join('libs', name))
  .filter(
    (path) => /(?<!\.spec)\.ts$/.test(path) && (wanted.length === 0 || wanted.some((text) => path.includes(text))),
  )
  .flatMap((path) => checksIn(path, readFileSync(path, 'utf8')));
console.error(`${checks.length} checks. Finding the tests in which each decides something...`);

const tests = runTests().filter(({ failed }) => !failed);
// Quick tests first, and otherwise spread over the files, the same way in each run.
const rank = (check, { id, duration }) =>
  (duration > 1500 ? 'b' : 'a') +
  createHash('md5')
    .update(check.id + id)
    .digest('hex');
for (const check of checks) {
  const ranked = tests.filter(({ decided }) => decided.includes(check.id)).map((test) => [rank(check, test), test.id]);
  check.untried = ranked.toSorted(([one], [other]) => one.localeCompare(other)).map(([, id]) => id);
  check.tests = check.untried.length;
}

const missed = new Set();
for (const size of ROUNDS) {
  const plan = {};
  for (const { id, untried } of checks.filter((each) => !missed.has(each.id)))
    for (const test of untried.splice(0, size)) (plan[test] ??= []).push(id);
  if (Object.keys(plan).length === 0) break;
  const runs = runTests(plan);
  const sound = new Set(runs.filter(({ without, failed }) => !without && !failed).map(({ id }) => id));
  for (const { id, without, failed, decided } of runs) if (failed && decided && sound.has(id)) missed.add(without);
  console.error(`After ${runs.length} runs of tests, ${missed.size} removals are noticed.`);
}

for (const { id, forced, text, tests: count, untried } of checks.filter((each) => !missed.has(each.id)))
  console.log(
    `${id}  ${text} => ${forced}  (${count === 0 ? 'never decides' : `${count - untried.length} of ${count} tests tried`})`,
  );
console.error(`${missed.size} of ${checks.length} removals are noticed.`);
