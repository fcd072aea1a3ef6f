import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually, freePort } from './http.js';
import { findProgram } from './programs.js';

export const SLAPD = findProgram('slapd');
export const SUFFIX = 'dc=example,dc=com';

/** Debian's OpenLDAP on loopback, with a folder of its own. Anonymous callers can only bind. */
export async function startSlapd(entries, { key, cert }) {
  const folder = mkdtempSync(join(tmpdir(), 'slapd-'));
  const write = (name, text) => (writeFileSync(join(folder, name), text), join(folder, name));
  mkdirSync(join(folder, 'data'));
  const configuration = write(
    'slapd.conf',
    [
      ...['core', 'cosine', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`),
      'modulepath /usr/lib/ldap',
      'moduleload back_mdb',
      // As Active Directory does, it calls a bind with a name and no password a success.
      'allow bind_anon_dn',
      `TLSCertificateFile ${write('cert.pem', cert)}`,
      `TLSCertificateKeyFile ${write('key.pem', key)}`,
      'database mdb',
      `suffix "${SUFFIX}"`,
      `directory ${join(folder, 'data')}`,
      'access to * by users read by anonymous auth',
      '',
    ].join('\n'),
  );
  const line = ([name, values]) => [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}`);
  const ldif = entries.map((entry) => Object.entries(entry).flatMap(line).join('\n')).join('\n\n');
  execFileSync(SLAPD, ['-T', 'add', '-f', configuration, '-l', write('entries.ldif', `${ldif}\n`)], { stdio: 'pipe' });

  const [port, securePort] = [await freePort(), await freePort()];
  const [url, secureUrl] = [`ldap://127.0.0.1:${port}`, `ldaps://127.0.0.1:${securePort}`];
  const server = spawn(SLAPD, ['-d', '0', '-f', configuration, '-h', `${url} ${secureUrl}`], { stdio: 'ignore' });
  await eventually(() => {
    const socket = connect(securePort, '127.0.0.1');
    return once(socket, 'connect').then(
      () => (socket.destroy(), true),
      () => false,
    );
  });
  return {
    url,
    secureUrl,
    port,
    async close() {
      server.kill('SIGKILL');
      await once(server, 'exit');
      rmSync(folder, { recursive: true });
    },
  };
}
