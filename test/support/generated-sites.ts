import fc from 'fast-check';
import { mostly } from './properties.js';

// Few words, so that routes, rules and targets often meet.
const LITERALS = ['a', 'admin', 'Keys'];
const VALUES = [...LITERALS, 'alice', '7', 'x.json', 'a@b', 'é', '\u212Aeys', 'a/admin', 'a;b', '%61', ''];
const WILD = ['*', '{v}', '{v}', '{v}', '???', 'a*', '*1', '*.json', '{v:\\d+}', '{v:[^@/]+}', '{v:(?!admin).+}'];
const SLASHES = ['//', '\\', '%2f', '/./', '/a/../', ';a/', '/%2e%2e/'];
const ENDINGS = ['/', '/', '/', '/', '//', '?a=/b', '/?', '#', ';b', '%20', '%00', '/.'];

const one = (...values) => fc.noBias(fc.constantFrom(...values));
const list = (item, minLength, maxLength = minLength) => fc.array(item, { minLength, maxLength, size: 'max' });
const rarely = (usual, ...others) => fc.noBias(mostly(fc.constant(usual), one(...others)));
const index = fc.noBias(fc.nat(59));

/** A route's parts are literals, `:` for a parameter, `:.json` for one with a suffix, and a final `:?` or `*`. */
const route = fc.record({
  method: one('GET', 'GET', 'POST', 'ALL'),
  parts: fc
    .tuple(list(one(...LITERALS, ':', ':', ':.json'), 0, 2), one([], [], [':'], [':?'], ['*']))
    .map((parts) => parts.flat()),
  decorator: one('none', 'none', 'none', 'PermitAll', 'PermitAll', 'DenyAll', 'Secured', 'PreAuthorize'),
  onClass: fc.boolean(),
});

/** Fastify refuses to start with two routes for one path. */
function clash(one, other) {
  const shapes = ({ parts }) =>
    (parts.at(-1) === ':?' ? [parts.slice(0, -1), parts.with(-1, ':')] : [parts]).map(String);
  const shareMethod = one.method === other.method || [one.method, other.method].includes('ALL');
  return shareMethod && shapes(one).some((shape) => shapes(other).includes(shape));
}

// Patterns and targets are drafts until they are laid over one of the routes, so that each part shrinks by itself.
const patternDraft = fc.record({
  route: index,
  pieces: list(fc.record({ overLiteral: rarely(false, true), text: one(...WILD, ...LITERALS, 'a@b', 'é') }), 4),
  restAt: rarely(undefined, 1, 1, 2),
});

function toPattern({ route, pieces, restAt }, routes, prefix) {
  const { parts } = routes[route % routes.length];
  const own = parts.map((part, at) => (LITERALS.includes(part) && !pieces[at].overLiteral ? part : pieces[at].text));
  const segments = [...prefix, ...own.slice(0, restAt), ...(restAt ? ['**'] : [])];
  return `/${segments.map((text, at) => text.replace('{v', `{v${at}`)).join('/')}`;
}

const ruleDraft = fc.record({
  pattern: patternDraft,
  method: rarely(undefined, 'GET', 'POST'),
  access: one('permitAll', 'permitAll', 'denyAll', 'authenticated', "hasRole('A')", 'owner'),
});
const chainDraft = fc.record({
  rules: list(ruleDraft, 0, 6),
  last: one(undefined, 'permitAll', 'permitAll', 'denyAll'),
});

function toRules({ rules, last }, routes, prefix) {
  const own = rules.map(({ pattern, method, access }) => {
    const path = toPattern(pattern, routes, prefix);
    const variable = /\{(v\d)\}/.exec(path)?.[1];
    const ownerOnly = variable ? `#${variable} == authentication.name` : 'denyAll';
    return { path, ...(method && { method }), access: access === 'owner' ? ownerOnly : access };
  });
  return last ? [...own, { path: '/**', access: last }] : own;
}

const escaped = (character) => Buffer.from(character).toString('hex').replace(/../g, '%$&');
const SPELLINGS = {
  plain: encodeURIComponent,
  bare: encodeURI,
  capitals: (word) => encodeURIComponent(word.toUpperCase()),
  escapedFirst: (word) => encodeURIComponent(word).replace(/^\w/, escaped),
  escapedLast: (word) => encodeURIComponent(word).replace(/(?<!%.)\w$/, escaped),
};

const requestDraft = fc.record({
  route: index,
  segments: list(
    fc.record({
      slash: fc.noBias(mostly(fc.constant('/'), rarely('/', ...SLASHES))),
      value: one(...VALUES),
      spelling: one('plain', 'plain', 'plain', ...Object.keys(SPELLINGS)),
    }),
    5,
  ),
  isLong: fc.boolean(),
  ending: rarely('', ...ENDINGS),
  method: rarely(undefined, 'HEAD', 'HEAD', 'GET', 'POST'),
  caller: one(undefined, undefined, 'alice', 'alice', 'bob ROLE_A'),
});

function toRequest({ route, segments, isLong, ending, method, caller }, routes, prefix) {
  const aim = routes[route % routes.length];
  const parts = [...prefix, ...aim.parts].flatMap((part) => {
    if (part === '*') return isLong ? [':', ':'] : [':'];
    return part === ':?' ? (isLong ? [':'] : []) : [part];
  });
  const path = parts.map((part, at) => {
    const { slash, value, spelling } = segments[at];
    // Node itself hangs up on a target that starts with anything else.
    return (at > 0 || slash.startsWith('/') ? slash : '/') + SPELLINGS[spelling](part.replace(':', value));
  });
  return { method: method ?? aim.method.replace('ALL', 'GET'), target: (path.join('') || '/') + ending, caller };
}

/** Routes with decorators, one or two chains of URL rules, a firewall, and requests aimed at those routes. */
export const sites = fc
  .record({
    prefix: rarely([], ['api']),
    routes: fc.uniqueArray(route, { minLength: 1, maxLength: 5, comparator: clash }),
    narrow: rarely(false, true),
    matcher: patternDraft,
    chains: list(chainDraft, 2),
    relaxed: fc.subarray(['allowSemicolon', 'allowUrlEncodedSlash', 'allowUrlEncodedPercent']),
    requests: fc.noBias(list(requestDraft, 1, 120)),
  })
  .map(({ prefix, routes, narrow, matcher, chains, relaxed, requests }) => {
    const [first, last] = chains.map((chain) => ({ authorizeHttpRequests: toRules(chain, routes, prefix) }));
    const securityMatcher = toPattern(matcher, routes, prefix);
    return {
      prefix,
      routes,
      chains: narrow && securityMatcher !== '/**' ? [{ securityMatcher, ...first }, last] : [last],
      firewall: Object.fromEntries(relaxed.map((name) => [name, true])),
      requests: requests.map((request) => toRequest(request, routes, prefix)),
    };
  });
