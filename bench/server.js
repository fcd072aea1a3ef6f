// Starts a contender, and measures it from outside.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import autocannon from 'autocannon';

const CONNECTIONS = 10;
const headersOf = (token) => (token ? { authorization: `Bearer ${token}` } : {});

export async function startServer(execPath, settings) {
  const child = fork(new URL('app.js', import.meta.url), [JSON.stringify(settings)], {
    execPath,
    execArgv: ['--expose-gc'],
    env: { ...process.env, NODE_ENV: 'production' },
  });
  const died = () => {
    throw new Error(`${settings.name} has died.`);
  };
  child.on('exit', died);
  const [{ port, startCpu }] = await once(child, 'message');
  const ask = async (wanted) => (child.send(wanted), (await once(child, 'message'))[0]);
  const url = `http://127.0.0.1:${port}`;

  return {
    startMs: startCpu / 1000,
    memory: () => ask('memory'),
    stop: () => (child.off('exit', died).kill(), once(child, 'exit')),

    async checkRefusals(bad) {
      for (const [what, token] of Object.entries(bad)) {
        const { status } = await fetch(`${url}/messages`, { headers: headersOf(token) });
        // Nest turns the errors of Express middleware that it does not know into 500.
        if (status < 400) throw new Error(`${settings.name} answered ${what} with ${status}.`);
      }
    },

    /** Sends one request for each token. */
    async load(path, tokens) {
      const [share, times] = [tokens.length / CONNECTIONS, []];
      const requests = tokens.map((token) => ({ path, headers: headersOf(token) }));
      const setupClient = (client) => client.setRequests(requests.splice(0, share));
      const cpuBefore = await ask('cpu');
      const run = autocannon({ url, connections: CONNECTIONS, amount: tokens.length, sampleInt: 10, setupClient });
      let first, last;
      const connected = new Set();
      run.on('response', (client, _status, _bytes, ms) => {
        // The time of a connection's first answer includes connecting.
        if (connected.has(client)) times.push(ms);
        connected.add(client);
        first ??= performance.now();
        last = performance.now();
      });
      const answered = (await run)['2xx'];
      if (answered !== tokens.length) throw new Error(`${settings.name} served ${answered} of ${tokens.length}.`);
      return {
        cpu: ((await ask('cpu')) - cpuBefore) / answered,
        perSecond: (answered * 1000) / (last - first),
        p99: times.sort((a, b) => a - b)[Math.floor(times.length * 0.99)],
      };
    },
  };
}
