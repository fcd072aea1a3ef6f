import { fork } from 'node:child_process';
import { once } from 'node:events';
import { newBrowser } from '../support/browser.js';
import { afterTest } from '../support/cleanup.js';
import { allowCallbacks } from '../support/client-app.js';
import { send } from '../support/http.js';
import { startLink } from '../support/link.js';
import { PATIENT } from '../support/stores.js';

async function startInstance(adapter, engine, storeOptions, options) {
  const link = await startLink(engine.port);
  const settings = { adapter, engine: engine.name, storePort: link.port, storeOptions, options };
  const child = fork('test/cluster/instance.js', [JSON.stringify(settings)], { execArgv: [], silent: true });
  afterTest(() => child.kill('SIGKILL'));
  let log = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (log += chunk));
  const died = once(child, 'close').then(() => Promise.reject(new Error(`An instance has ended: ${log}`)));
  const [port] = await Promise.race([once(child, 'message'), died]);
  return {
    port,
    child,
    /** Its own path to the store. */
    link,
    get: (path, request) => send(port, 'GET', path, request),
    post: (path, request) => send(port, 'POST', path, request),
  };
}

/** Processes that share a store and a real provider, behind one address that goes to the instance named by `via`. */
export async function startCluster(engine, server, { size = 2, store, security } = {}) {
  const [client, front] = [await server.addClient(), await startLink()];
  const url = `http://127.0.0.1:${front.port}`;
  const options = {
    baseUrl: url,
    oauth2Login: true,
    oauth2Client: { registrations: { idp: { ...client, scope: ['openid'] } } },
    resourceServer: { jwt: { issuerUri: server.issuer, audiences: ['messages'] } },
    ...security,
  };
  const adapters = ['express', 'fastify', 'express'].slice(0, size);
  const instances = await Promise.all(
    adapters.map((adapter) => startInstance(adapter, engine, { ...PATIENT, ...store }, options)),
  );
  server.appOrigins.add(url);
  await allowCallbacks(client, { url }, { backchannel_logout_uri: `${url}/logout/connect/back-channel/idp` });

  const via = (instance) => ((front.target = instance.port), url);
  return {
    url,
    instances,
    via,
    /** @returns a browser, with `session`: its cookies for a request straight to any instance. */
    logIn: async (user = 'alice', [first, second = first] = instances) => {
      const browser = newBrowser(user);
      const callback = await browser.callbackOf(`${via(first)}/oauth2/authorization/idp?continue=/me`);
      via(second);
      const page = await browser.open(callback.href);
      if (page.body.name !== user) throw new Error(`The login ended at ${page.url}: ${page.text}`);
      return Object.assign(browser, { session: { headers: { cookie: browser.cookieHeader(front) } } });
    },
  };
}
