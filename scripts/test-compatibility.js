// Runs the tests on Nest 11, and on Node 24. Name one to run only that: nest11 or node24.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { copyCheckout, JEST, nodeOfVersion, QUIET, run, scratchFolder } from './commands.js';

const targets = {
  nest11() {
    const copy = copyCheckout(scratchFolder());
    const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
    const { devDependencies } = manifest;
    for (const name of Object.keys(devDependencies)) if (name.startsWith('@nestjs/')) devDependencies[name] = '11';
    Object.assign(devDependencies, { '@nestjs/axios': '4', '@nestjs/serve-static': '5', '@nestjs/cli': undefined });
    for (const name of ['graphql', 'apollo', 'mercurius']) devDependencies[`@nestjs/${name}`] = '13';
    writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest));
    rmSync(join(copy, 'package-lock.json'));

    run(copy, 'npm', 'install', '--ignore-scripts', '--legacy-peer-deps', ...QUIET);
    run(copy, process.execPath, 'scripts/build.js');
    run(copy, process.execPath, ...JEST);
  },

  node24() {
    const node = nodeOfVersion('24');
    run('.', node, '--version');
    run('.', node, 'scripts/build.js');
    run('.', node, ...JEST);
  },
};

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(targets)) {
  console.log(`\n=== ${name}`);
  targets[name]();
}
