import { Agent } from 'node:http';
import { SecurityReport } from 'nest-security';
import { as, startApp, trustHeader } from '../support/app.js';
import { afterTest, cleanUp } from '../support/cleanup.js';
import { controllerOf } from '../support/generated-controllers.js';
import { sites } from '../support/generated-sites.js';
import { expectForAll } from '../support/properties.js';
import { ROUTERS } from '../support/routers.js';

async function visit({ prefix, routes, chains, firewall, requests }, router) {
  const calls = [];
  const controllers = routes.map((route, index) =>
    Object.defineProperty(controllerOf(route, router.includes('express'), calls), 'name', { value: `C${index}` }),
  );
  const app = await startApp(
    ROUTERS[router](),
    { firewall, chains: chains.map((chain) => ({ ...chain, filters: [trustHeader] })) },
    { controllers, setup: (nest) => prefix.length > 0 && nest.setGlobalPrefix(prefix[0]) },
  );
  const report = app.nest.get(SecurityReport).toJSON();
  const agent = new Agent({ keepAlive: true });
  afterTest(() => agent.destroy());

  const outcomes = [];
  for (const { method, target } of requests.slice(0, 60)) {
    const { status } = await app.send(method, target, { agent });
    // A caller who gets in shows whose route it was.
    if (status === 401) await app.send(method, target, { agent, ...as('alice ROLE_A') });
    const call = calls.pop();
    if (!call) continue;
    const entry = report.find(({ handler }) => handler === `C${routes.indexOf(call.route)}.handle`);
    if (entry.anonymous === (status === 401 ? 'yes' : 'no'))
      throw new Error(JSON.stringify({ method, target, status, entry }));
    outcomes.push(entry.anonymous);
  }
  return outcomes;
}

it.each(Object.keys(ROUTERS))('on %s, no anonymous request contradicts the report', (router) =>
  expectForAll([sites], (site) => visit(site, router).finally(cleanUp), {
    cost: 25,
    reaches: ['yes', 'no', 'depends'],
  }),
);
