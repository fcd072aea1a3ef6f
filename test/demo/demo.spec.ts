import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { afterTest } from '../support/cleanup.js';
import { eventually, listen } from '../support/http.js';

function startDemo(env) {
  const demo = spawn(process.execPath, ['dist/apps/demo/src/main.js'], {
    env: { ...process.env, PROVIDER_PORT: '0', API_PORT: '0', ARCHIVE_PORT: '0', ...env },
  });
  afterTest(() => demo.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) demo[name].on('data', (chunk) => (output[name] += chunk));
  return { demo, output, closed: once(demo, 'close') };
}

it('prints commands that work as pasted, and stops cleanly on Ctrl-C', async () => {
  const { demo, output, closed } = startDemo();
  await eventually(() => output.stdout.includes('Ctrl-C'));
  const commands = output.stdout.match(/^ {2}.+$/gm).join('\n');

  const { stdout } = await promisify(execFile)('sh', ['-c', commands], {
    env: { ...process.env, no_proxy: '127.0.0.1' },
  });
  demo.kill('SIGINT');

  expect(stdout.match(/(?<=-> )\d+/g)).toEqual(['401', '200', '403', '201', '403', '204', '200', '401', '201', '200']);
  expect(stdout).toContain('{"archivedFor":"demo-client","through":"messages-api"}');
  expect(stdout).toContain('{"count":1,"askedBy":"messages-api"}');
  expect(stdout).toContain('"author":"demo-client","text":"Hello"');
  expect([await closed, output.stderr]).toEqual([[0, null], '']);
});

it.each(['PROVIDER_PORT', 'API_PORT'])('says what to do when %s is taken', async (variable) => {
  const { port, close } = await listen(() => {});
  afterTest(close);

  const { output, closed } = startDemo({ [variable]: String(port) });

  expect(await closed).toEqual([1, null]);
  expect(output.stderr).toContain(`Port ${port} is in use. Choose another: ${variable}=`);
});
