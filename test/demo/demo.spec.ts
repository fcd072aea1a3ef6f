import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { afterTest } from '../support/cleanup.js';
import { startDemo } from '../support/demo.js';
import { eventually, listen } from '../support/http.js';

it('prints commands that work as pasted, and stops cleanly on Ctrl-C', async () => {
  const { demo, output, closed } = startDemo();
  await eventually(() => output.stdout.includes('Ctrl-C'));
  const commands = output.stdout.match(/^ {2}.+$/gm).join('\n');

  const { stdout } = await promisify(execFile)('sh', ['-c', commands], {
    env: { ...process.env, no_proxy: '127.0.0.1' },
  });
  demo.kill('SIGINT');

  expect(stdout.match(/(?<=-> )\d+/g)).toEqual([
    '401',
    '200',
    '403',
    '201',
    '403',
    '204',
    '200',
    '401',
    '201',
    '200',
    '200',
    '401',
    '200',
    '401',
  ]);
  expect(stdout).toContain('{"name":"legacy-user","authorities":["ROLE_MEMBER"]}');
  expect(stdout).toContain('{"archivedFor":"demo-client","through":"messages-api"}');
  expect(stdout).toContain('{"count":1,"askedBy":"messages-api"}');
  expect(stdout).toContain('"author":"demo-client","text":"Hello"');
  expect([await closed, output.stderr]).toEqual([[0, null], '']);
});

it.each(['PROVIDER_PORT', 'API_PORT', 'WEB_PORT'])('says what to do when %s is taken', async (variable) => {
  const { port, close } = await listen(() => {});
  afterTest(close);

  const { output, closed } = startDemo({ [variable]: String(port) });

  expect(await closed).toEqual([1, null]);
  expect(output.stderr).toContain(`Port ${port} is in use. Choose another: ${variable}=`);
});
