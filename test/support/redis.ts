import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { eventually, freePort } from './http.js';
import { findProgram } from './programs.js';

export const REDIS = findProgram('redis-server');

/** On loopback, with nothing saved. `admin` is a client for the test itself. */
export async function startRedis(...flags) {
  const [port, dir] = [await freePort(), mkdtempSync(join(tmpdir(), 'redis-'))];
  const server = spawn(REDIS, ['--bind', '127.0.0.1', '--port', String(port), '--dir', dir, '--save', '', ...flags]);
  let output = '';
  server.stdout.on('data', (chunk) => (output += chunk));
  await eventually(() => output.includes('Ready to accept'));
  const admin = new Redis(port, '127.0.0.1');
  return {
    port,
    admin,
    async close() {
      admin.disconnect();
      server.kill('SIGKILL');
      await once(server, 'exit');
      rmSync(dir, { recursive: true });
    },
  };
}

/** Three masters. */
export async function startRedisCluster() {
  const nodes = [];
  for (const slots of [
    [0, 5000],
    [5001, 10_000],
    [10_001, 16_383],
  ]) {
    const busPort = await freePort();
    const node = {
      busPort,
      ...(await startRedis(
        '--cluster-enabled',
        'yes',
        '--cluster-port',
        String(busPort),
        '--cluster-announce-ip',
        '127.0.0.1',
      )),
    };
    await node.admin.call('CLUSTER', 'ADDSLOTSRANGE', ...slots);
    for (const other of nodes) await node.admin.call('CLUSTER', 'MEET', '127.0.0.1', other.port, other.busPort);
    nodes.push(node);
  }
  for (const { admin } of nodes)
    await eventually(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'));
  return { nodes, close: () => Promise.all(nodes.map((node) => node.close())) };
}
