import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { eventually, freePort } from './http.js';
import { findProgram } from './programs.js';

export const INITDB = findProgram('initdb');
const NOBODY = 65_534;

export const newPool = (port, options) => new pg.Pool({ host: '127.0.0.1', port, user: 'postgres', ...options });

/** On loopback. PostgreSQL will not run as root. */
export async function startPostgres() {
  const cwd = mkdtempSync(join(tmpdir(), 'postgres-'));
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (user.uid) chownSync(cwd, NOBODY, NOBODY);

  const [port, options] = [await freePort(), { cwd, ...user, env: { LC_ALL: 'C' } }];
  execFileSync(INITDB, ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'], options);
  const flags = ['-D', 'data', '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'];
  const server = spawn(join(dirname(realpathSync(INITDB)), 'postgres'), flags, { ...options, stdio: 'ignore' });
  const admin = newPool(port).on('error', () => {});
  await eventually(() => admin.query('SELECT').catch(() => false));
  return {
    port,
    admin,
    async close() {
      await admin.end();
      server.kill('SIGQUIT');
      await once(server, 'exit');
      rmSync(cwd, { recursive: true });
    },
  };
}
