// Sends the value of each check in libs/ through a switch that the test environment controls.
const paths = require('node:path');
const { TsJestTransformer } = require('ts-jest');
const { checksIn } = require('./checks.cjs');

const compiler = new TsJestTransformer({ useESM: true });

function instrument(source, file) {
  const path = paths.relative('.', file);
  if (!path.startsWith('libs/') || path.endsWith('.spec.ts')) return source;
  const insertions = checksIn(path, source).flatMap(({ id, start, end, forced }) => [
    [start, ` globalThis.checkSwitch('${id}', ${forced}, `],
    [end, ')'],
  ]);
  return insertions
    .toSorted(([one], [other]) => other - one)
    .reduce((text, [at, inserted]) => text.slice(0, at) + inserted + text.slice(at), source);
}

module.exports = Object.fromEntries(
  ['process', 'processAsync', 'getCacheKey', 'getCacheKeyAsync'].map((name) => [
    name,
    (source, file, options) => compiler[name](instrument(source, file), file, options),
  ]),
);
