// Compares us with what we replace. docs/performance.md has the method.
// To narrow it: npm run bench -- --node=20 --adapter=fastify --scenario=repeated,open --only=none,ours
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { nodeOfVersion } from '../scripts/commands.js';
import { contenders } from './contenders.js';
import { startProvider } from './provider.js';
import { startServer } from './server.js';
import { targetsOf } from './targets.js';

const [WARM_UP_ROUNDS, PER_ROUND, REPEATED_TOKENS, STARTS] = [10, 2000, 500, 5];
const defaults = {
  node: '20,24',
  adapter: 'express,fastify',
  scenario: 'repeated,fresh,open,scale,start',
  only: Object.keys(contenders).join(),
  rounds: '11',
};
const options = Object.fromEntries(
  Object.entries(defaults).map(([name, value]) => [name, { type: 'string', default: value }]),
);
const { values } = parseArgs({ options });
function chosen(option) {
  const [given, known] = [values[option].split(','), defaults[option].split(',')];
  if (given.some((each) => !known.includes(each))) throw new Error(`--${option} takes some of ${defaults[option]}.`);
  return given;
}
const rounds = WARM_UP_ROUNDS + Number(values.rounds);
if (!(rounds > WARM_UP_ROUNDS)) throw new Error('--rounds takes a number from 1.');

const provider = await startProvider();
const tokens = await provider.tokens(chosen('scenario').includes('fresh') ? rounds * PER_ROUND : REPEATED_TOKENS);
const repeatedTokens = () => Array.from({ length: PER_ROUND }, (_, index) => tokens[index % REPEATED_TOKENS]);
const named = (names) => Object.fromEntries(names.map((name) => [name, { name }]));
const sized = (...sizes) =>
  Object.fromEntries(
    sizes.flatMap((routes) =>
      ['none', 'ours'].map((name) => [`${name} ${routes}`, { name, routes, rules: routes / 5 }]),
    ),
  );

const scenarios = {
  repeated: { path: '/messages', entries: named(chosen('only')), tokensOf: repeatedTokens },
  fresh: {
    path: '/messages',
    entries: named(chosen('only')),
    tokensOf: (round) => tokens.slice(round * PER_ROUND, (round + 1) * PER_ROUND),
  },
  open: { path: '/health', entries: named(['none', 'ours']), tokensOf: () => Array.from({ length: PER_ROUND }) },
  scale: { path: '/messages', entries: sized(10, 1000), tokensOf: repeatedTokens },
};

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
const tenths = (number) => Math.round(number * 10) / 10;

async function measure({ path, entries, tokensOf }, execPath, adapter) {
  const field = [];
  for (const [label, settings] of Object.entries(entries)) {
    if (settings.name.startsWith('express-') && adapter !== 'express') continue;
    const server = await startServer(execPath, { ...settings, adapter, issuer: provider.issuer });
    field.push({ label, server, samples: [], isSecured: settings.name !== 'none' });
  }
  for (let round = 0; round < rounds; round++) {
    // Each round starts with another contender.
    for (const { server, samples } of field.map((_, index) => field[(index + round) % field.length])) {
      const sample = await server.load(path, tokensOf(round));
      if (round >= WARM_UP_ROUNDS) samples.push(sample);
    }
  }
  const results = {};
  for (const { label, server, samples, isSecured } of field) {
    const of = (figure) => tenths(median(samples.map((sample) => sample[figure])));
    const { rss, heapUsed } = await server.memory();
    results[label] = {
      cpu: of('cpu'),
      perSecond: Math.round(of('perSecond')),
      p99: of('p99'),
      rss: tenths(rss / 2 ** 20),
      heap: tenths(heapUsed / 2 ** 20),
    };
    // Last, so that a warm cache is put to the test too.
    if (isSecured) await server.checkRefusals(provider.bad);
    await server.stop();
  }
  return results;
}

async function measureStart(execPath, adapter) {
  const field = Object.entries(sized(1000, 4000)).map(([label, settings]) => ({ label, settings, samples: [] }));
  for (let round = 0; round < STARTS; round++) {
    for (const { settings, samples } of field) {
      const server = await startServer(execPath, { ...settings, adapter, issuer: provider.issuer });
      samples.push(server.startMs);
      await server.stop();
    }
  }
  return Object.fromEntries(field.map(({ label, samples }) => [label, { cpuMs: Math.round(median(samples)) }]));
}

console.log(`${cpus().length} × ${cpus()[0].model}. cpu is in µs a request, p99 in ms, rss and heap in MiB.`);
for (const node of chosen('node')) {
  const execPath = nodeOfVersion(node);
  for (const adapter of chosen('adapter')) {
    const results = {};
    for (const name of chosen('scenario')) {
      results[name] = await (name === 'start'
        ? measureStart(execPath, adapter)
        : measure(scenarios[name], execPath, adapter));
      console.log(`\nNode ${node}, ${adapter}, ${name}`);
      console.table(results[name]);
    }
    console.log(`\nNode ${node}, ${adapter}, targets`);
    console.table(targetsOf(results, adapter, node));
  }
}
