import { Agent } from 'node:http';
import { adapters, as, startApp, trustHeader } from '../support/app.js';
import { afterTest, cleanUp } from '../support/cleanup.js';
import { controllerOf, DECORATORS, hasRole } from '../support/generated-controllers.js';
import { sites } from '../support/generated-sites.js';
import { expectForAll } from '../support/properties.js';
import { ROUTERS } from '../support/routers.js';

// The oracle never parses a target, and shares no code with the matcher. It starts from the handler that ran and the
// parameters that the router gave it, and asks what the rules say about those.

const ACCESS = { permitAll: () => true, denyAll: () => false, authenticated: Boolean, "hasRole('A')": hasRole };
const FOLDS = {
  express: (text) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  'lenient fastify': (text) => text.toLowerCase(),
};

/** The path as the handler understands it. */
function segmentsOf({ route, params }, prefix, isExpress) {
  const own = route.parts.flatMap((part, at) => {
    if (part === '*') return params.rest ?? params['*']?.split('/') ?? [];
    if (!part.startsWith(':')) return [part];
    const text = params[`p${at}`];
    return text === undefined ? [] : [{ text: text + (part === ':.json' ? '.json' : ''), isParameter: true }];
  });
  // As declared above, a route that starts with an optional part keeps its slash.
  if (isExpress && route.parts.length > 0 && own.length === 0) own.push('');
  const segments = [...prefix, ...own].map((each) => (each.isParameter ? each : { text: each }));
  return segments.length > 0 ? segments : [{ text: '' }];
}

const piecesOf = (pattern) => pattern.slice(1).split(/\/(?![^{]*\})/);

function fits(pattern, segments, fold = (text) => text) {
  const pieces = piecesOf(pattern);
  const fixed = pieces.filter((piece) => piece !== '**');
  if (fixed.length < pieces.length ? segments.length < fixed.length : segments.length !== fixed.length) return false;
  return fixed.every((piece, at) => {
    const { text, isParameter } = segments[at];
    if (/^\{\w+\}$/.test(piece)) return text !== '' || isParameter === true;
    const glob = fold(piece).replaceAll('.', '\\.').replaceAll('?', '.').replaceAll('*', '.*');
    return new RegExp(`^(?:${/^\{\w+:(.*)\}$/.exec(piece)?.[1] ?? glob})$`).test(fold(text));
  });
}

/** Why the call was allowed, or `undefined` if it was not. */
function groundsFor(call, { method, caller }, { prefix, chains }, router) {
  const { decorator } = call.route;
  if (!DECORATORS[decorator].allows(caller)) return undefined;

  // The routers that overlook letter case overlook a final slash too.
  const fold = FOLDS[router];
  const segments = segmentsOf(call, prefix, router.includes('express'));
  const forms = fold && segments.at(-1).text === '' ? [segments, segments.slice(0, -1)] : [segments];
  const covers = (pattern) => forms.some((form) => fits(pattern, form, fold));

  const rule = chains
    .find(({ securityMatcher = '/**' }) => covers(securityMatcher))
    .authorizeHttpRequests.find(
      (each) => [undefined, method.replace('HEAD', 'GET')].includes(each.method) && covers(each.path),
    );
  if (!rule) return caller ? 'a login' : decorator === 'PermitAll' ? '@PermitAll' : undefined;
  const owner = /^#v(\d)/.exec(rule.access)?.[1];
  const isAllowed = owner ? segments[owner].text === caller?.split(' ')[0] : ACCESS[rule.access](caller);
  return isAllowed ? (rule.path === '/**' ? 'the last rule' : 'a rule') : undefined;
}

async function visit(site, router) {
  const { prefix, routes, chains, firewall, requests } = site;
  const calls = [];
  const app = await startApp(
    ROUTERS[router](),
    { firewall, chains: chains.map((chain) => ({ ...chain, filters: [trustHeader] })) },
    {
      controllers: routes.map((route) => controllerOf(route, router.includes('express'), calls)),
      setup: (nest) => prefix.length > 0 && nest.setGlobalPrefix(prefix[0]),
    },
  );
  const agent = new Agent({ keepAlive: true });
  afterTest(() => agent.destroy());

  const outcomes = [];
  for (const request of requests) {
    const { method, target, caller } = request;
    const { status } = await app.send(method, target, { agent, ...(caller && as(caller)) });
    const call = calls.pop();
    const outcome = call ? groundsFor(call, request, site, router) : status;
    // A handler ran against its rules, or something broke.
    if (call ? !outcome || status >= 300 : ![400, 401, 403, 404].includes(status))
      throw new Error(JSON.stringify({ request, status, call, log: app.logs.at(-1) }));
    outcomes.push(outcome);
  }
  return outcomes;
}

it.each(Object.keys(ROUTERS))('on %s, a handler never runs unless its rules allowed the request', (router) =>
  expectForAll([sites], (site) => visit(site, router).finally(cleanUp), {
    cost: adapters.includes(router) ? 25 : 60,
    reaches: ['a rule', 'the last rule', 400, 401, 403],
  }),
);
