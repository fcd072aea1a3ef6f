import { once } from 'node:events';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { WsAdapter } from '@nestjs/platform-ws';
import { io } from 'socket.io-client';
import WebSocket from 'ws';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/http.js';

// Each gives a client, or the code with which the handshake was refused.
export const LIBRARIES = {
  'socket.io': {
    Adapter: IoAdapter,
    at: (path) => ({ namespace: path }),
    async connect(port, path, { token, headers }) {
      const socket = io(`http://127.0.0.1:${port}${path}`, {
        auth: { token },
        extraHeaders: headers,
        forceNew: true,
        reconnection: false,
      });
      afterTest(() => socket.disconnect());
      const heard = [];
      socket.onAny((_event, data) => heard.push(data));
      const closed = new Promise((resolve) => socket.on('disconnect', resolve));
      const refusal = await new Promise((resolve) => socket.on('connect', resolve).on('connect_error', resolve));
      return (
        refusal?.data.code ?? {
          heard,
          closed,
          send: (...message) => socket.emit(...message),
          isOpen: () => socket.connected,
        }
      );
    },
  },
  ws: {
    Adapter: WsAdapter,
    at: (path) => ({ path }),
    async connect(port, path, { token, headers }) {
      const socket = new WebSocket(`ws://127.0.0.1:${port}${path}`, {
        headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
      });
      afterTest(() => socket.on('error', () => {}).terminate());
      const heard = [];
      socket.on('message', (text) => heard.push(JSON.parse(text).data));
      const [, response] = await Promise.race([once(socket, 'open'), once(socket, 'unexpected-response')]);
      if (response) return JSON.parse(Buffer.concat(await response.toArray())).code;
      return {
        heard,
        closed: new Promise((resolve) => socket.on('close', resolve)),
        send: (event, data) => socket.send(JSON.stringify({ event, data })),
        isOpen: () => socket.readyState === WebSocket.OPEN,
      };
    },
  },
};

export async function ask(client, ...message) {
  const before = client.heard.length;
  client.send(...message);
  await eventually(() => client.heard.length > before);
  return client.heard[before].code ?? client.heard[before];
}
