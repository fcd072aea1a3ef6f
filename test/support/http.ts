import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { request as secureRequest } from 'node:https';

/** Sends the target exactly as given, which `fetch` would not. */
export function send(port, method, path, { token, headers = {}, body, agent = false, tls } = {}) {
  const all = Array.isArray(headers) ? headers : { ...(token && { authorization: `Bearer ${token}` }), ...headers };
  return new Promise((resolve, reject) => {
    const outgoing = (tls ? secureRequest : request)(
      { host: '127.0.0.1', port, method, path, headers: all, agent, ...tls },
      (response) => {
        const chunks = [];
        response.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
        response.on('end', () => {
          const text = Buffer.concat(chunks).toString();
          const { statusCode: status, headers } = response;
          const isJson = headers['content-type']?.includes('json') && text !== '';
          resolve({
            status,
            headers,
            text,
            body: isJson ? JSON.parse(text) : text,
            challenge: headers['www-authenticate'],
          });
        });
      },
    );
    outgoing.on('error', reject);
    if (typeof body === 'function') void body(outgoing);
    else outgoing.end(body);
  });
}

export async function listen(handler, port = 0) {
  const server = createServer(handler).listen(port, '127.0.0.1');
  await once(server, 'listening');
  const address = server.address();
  const close = async () => {
    if (!server.listening) return;
    server.close().closeAllConnections();
    await once(server, 'close');
  };
  return { server, port: address.port, url: `http://127.0.0.1:${address.port}`, close };
}

export async function freePort() {
  const { port, close } = await listen(() => {});
  await close();
  return port;
}

/** Waits for a state that background work will reach. */
export async function eventually(condition) {
  for (let tries = 0; tries < 1000; tries++) {
    if (await condition()) return;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  throw new Error(`Never came true: ${condition}`);
}

export const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
