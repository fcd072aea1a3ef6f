import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { afterTest } from './cleanup.js';

export function startDemo(env) {
  const demo = spawn(process.execPath, ['dist/apps/demo/src/main.js'], {
    env: { ...process.env, PROVIDER_PORT: '0', API_PORT: '0', ARCHIVE_PORT: '0', WEB_PORT: '0', ...env },
  });
  afterTest(() => demo.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) demo[name].on('data', (chunk) => (output[name] += chunk));
  return { demo, output, closed: once(demo, 'close') };
}
