import { once } from 'node:events';
import { createServer } from 'node:net';
import { afterTest } from '../../../test/support/cleanup.js';
import { LdapConnection } from './ldap-connection.js';

it('does not connect again after the directory has hung up, since that would be without StartTLS', async () => {
  let connections = 0;
  const server = createServer((socket) => {
    connections++;
    socket.on('error', () => {}).once('data', () => socket.destroy());
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => server.close());

  const login = LdapConnection.use({ url: `ldap://127.0.0.1:${server.address().port}` }, async (connection) => {
    await connection.bind('cn=first', 'secret').catch(() => {});
    return connection.bind('cn=second', 'secret');
  });

  await expect(login).rejects.toMatchObject({ code: 'directory_unavailable' });
  expect(connections).toBe(1);
});
