import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const JEST = [
  '--experimental-vm-modules',
  '--disable-warning=ExperimentalWarning',
  'node_modules/jest/bin/jest.js',
];
export const QUIET = ['--no-audit', '--no-fund', '--loglevel=error'];

// What `npm run` exports would point a nested npm back at this checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
);

export function run(cwd, command, ...args) {
  execFileSync(command, args, { cwd, env, stdio: ['ignore', 'inherit', 'inherit'] });
}

/** A folder outside the checkout, so that nothing resolves to our node_modules. It goes when the process ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'nest-security-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Copies the files that a commit would have. */
export function copyCheckout(target) {
  const listing = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    encoding: 'utf8',
  });
  for (const file of listing.split('\0').filter(existsSync)) cpSync(file, join(target, file));
  return target;
}

/** The path of Node in this major version: the running one, or one installed for now, from conda-forge if it can be. */
export function nodeOfVersion(major) {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  const folder = scratchFolder();
  if (!spawnSync('micromamba', ['--version']).error) {
    const prefix = join(folder, 'node');
    run(folder, 'micromamba', 'create', '--yes', '--quiet', '-p', prefix, '-c', 'conda-forge', `nodejs=${major}`);
    return join(prefix, 'bin/node');
  }
  const binary = `node-${process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-darwin' : process.platform}-${process.arch}`;
  console.log(`No micromamba, so Node ${major} comes from npm's ${binary}, which the Node project does not publish.`);
  writeFileSync(join(folder, 'package.json'), '{}');
  run(folder, 'npm', 'install', `${binary}@${major}`, ...QUIET);
  return join(folder, 'node_modules', binary, 'bin/node');
}
