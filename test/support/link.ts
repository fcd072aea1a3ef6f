import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterTest } from './cleanup.js';

/** A TCP path to a port on loopback, which a test can break or point elsewhere. */
export async function startLink(target) {
  const sockets = new Set();
  const held = [];
  const server = createServer({ noDelay: true }, (near) => {
    if (link.state === 'down') return near.destroy();
    const far = connect({ port: link.target, host: '127.0.0.1', noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      const isHeld = () => link.state === 'hanging' || (link.state === 'deaf' && from === far);
      const pass = (step) => (isHeld() ? held.push(step) : step());
      sockets.add(from);
      from.on('error', () => {});
      from.on('data', (chunk) => pass(() => to.write(chunk)));
      from.on('close', () => (sockets.delete(from), pass(() => to.end())));
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');

  const link = {
    port: server.address().port,
    target,
    state: 'up',
    /** `hanging` holds all bytes back, and `deaf` only the answers. They arrive when it is `up` again. */
    become(state) {
      link.state = state;
      if (state === 'down') for (const socket of sockets) socket.destroy();
      if (state === 'up') for (const step of held.splice(0)) step();
    },
  };
  afterTest(() => (link.become('down'), server.close()));
  return link;
}
