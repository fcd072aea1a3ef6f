import fc from 'fast-check';
import { mostly } from './properties.js';

// Few words, so that routes, rules and targets often meet.
const LITERALS = ['a', 'admin', 'Keys'];
const VALUES = [...LITERALS, 'alice', '7', 'x.json', 'a@b', 'é', '\u212Aeys', 'a/admin', 'a;b', '%61', ''];
// Each piece of a pattern, with values at the edge of what it matches.
const PIECES = {
  '*': ['a', 'a/admin', ''],
  '{v}': ['alice', 'a/admin', ''],
  '???': ['a', 'a@b', '7'],
  'a*': ['admin', 'a/admin'],
  '*1': ['a', '1'],
  '*.json': ['x.json'],
  '{v:\\d+}': ['7'],
  '{v:[^@/]+}': ['a@b', 'a/admin'],
  '{v:(?!admin).+}': ['admin'],
  admin: ['admin'],
  Keys: ['Keys', '\u212Aeys'],
  'a@b': ['a@b'],
  é: ['é'],
};
const SLASHES = ['//', '\\', '%2f', '/./', '/a/../', ';a/', '/%2e%2e/'];
const ENDINGS = ['/', '/', '/', '#', '#', '//', '?a=/b', '/?', ';b', '%20', '%00', '/.'];

const one = (...values) => fc.constantFrom(...values);
const list = (item, minLength, maxLength = minLength) => fc.array(item, { minLength, maxLength, size: 'max' });
const rarely = (usual, ...others) => mostly(fc.constant(usual), one(...others));
const index = fc.nat(59);

/** A route's parts are literals, `:` for a parameter, `:.json` for one with a suffix, and a final `:?` or `*`. */
const route = fc.record({
  method: one('GET', 'GET', 'GET', 'POST', 'ALL'),
  parts: fc
    .tuple(list(one(...LITERALS, ':', ':', ':.json'), 0, 2), one([], [], [':'], [':?'], ['*']))
    .map((parts) => parts.flat()),
  decorator: mostly(one('none', 'PermitAll'), one('DenyAll', 'Secured', 'PreAuthorize')),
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
  pieces: list(
    fc.record({ overLiteral: rarely(false, true), text: one('{v}', '{v}', '*', ...Object.keys(PIECES)) }),
    4,
  ),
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
  method: one(undefined, undefined, undefined, 'GET', 'GET', 'POST'),
  access: one('permitAll', 'permitAll', 'denyAll', 'authenticated', "hasRole('A')", 'owner'),
});
const chainDraft = fc.record({
  rules: list(ruleDraft, 1, 8),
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

const escaped = (character) => `%${character.charCodeAt(0).toString(16)}`;
const inSegment = (change) => (request, at) => ({
  ...request,
  segments: request.segments.with(at, change(request.segments[at])),
});

// A request gets only one or two of these. With more, nearly all would end at the firewall.
const twist = fc.oneof(
  one(
    (request) => request,
    (request) => ({ ...request, method: 'HEAD' }),
    (request) => ({ ...request, method: request.method === 'GET' ? 'POST' : 'GET' }),
  ),
  one(
    inSegment((text) => text.toUpperCase()),
    inSegment((text) => text.replaceAll('%40', '@').replaceAll('%3B', ';')),
  ),
  one(
    inSegment((text) => text.replace(/(?<=^\/)\w/, escaped)),
    inSegment((text) => text.replace(/(?<!%.)\w$/, escaped)),
  ),
  one(...ENDINGS).map((ending) => (request) => ({ ...request, ending })),
  mostly(
    one((request) => request),
    one(...SLASHES).map((slash) => inSegment((text) => slash + text.slice(1))),
  ),
);

const requestDraft = fc.record({
  aim: index,
  values: list(fc.oneof({ weight: 3, arbitrary: index }, one(...VALUES)), 4),
  isLong: rarely(false, true),
  twists: mostly(list(fc.tuple(twist, index), 1), list(fc.tuple(twist, index), 2)),
  caller: one(undefined, undefined, undefined, 'alice', 'alice', 'bob ROLE_A'),
});

/** Aims at a pattern and at its route. A value is a word, or the index of one that is at the edge of the pattern. */
function toRequest({ aim, values, isLong, twists, caller }, patterns, routes, prefix) {
  const { route, pieces } = patterns[aim % patterns.length];
  const { parts, method } = routes[route % routes.length];
  const words = parts
    .flatMap((part) => (!isLong ? [part] : part === '*' ? [part, part] : part === ':?' ? [] : [part]))
    .map((part, at) => {
      const edge = PIECES[pieces[at].text];
      return part.replace(/:\??|\*/, typeof values[at] === 'string' ? values[at] : edge[values[at] % edge.length]);
    });
  const segments = [...prefix, ...words].map((word) => `/${encodeURIComponent(word)}`);
  const plain = { method: method.replace('ALL', 'GET'), segments: segments.length > 0 ? segments : ['/'], ending: '' };
  const twisted = twists.reduce((request, [change, at]) => change(request, at % plain.segments.length), plain);
  // Node itself hangs up on a target that starts with anything but a slash.
  return { method: twisted.method, target: twisted.segments.join('').replace(/^\/?/, '/') + twisted.ending, caller };
}

const siteDraft = fc.record({
  prefix: rarely([], ['api']),
  routes: fc.uniqueArray(route, { minLength: 1, maxLength: 8, comparator: clash }),
  narrow: rarely(false, true),
  matcher: patternDraft,
  chains: list(chainDraft, 2),
  relaxed: fc.subarray(['allowSemicolon', 'allowUrlEncodedSlash', 'allowUrlEncodedPercent']),
  requests: list(requestDraft, 1, 200),
});

/** Routes with decorators, one or two chains of URL rules, a firewall, and requests aimed at those rules. */
export const sites = fc.noBias(siteDraft).map(({ prefix, routes, narrow, matcher, chains, relaxed, requests }) => {
  const [first, last] = chains.map((chain) => ({ authorizeHttpRequests: toRules(chain, routes, prefix) }));
  const securityMatcher = toPattern(matcher, routes, prefix);
  const hasTwo = narrow && securityMatcher !== '/**';
  const patterns = [...chains.slice(hasTwo ? 0 : 1).flatMap(({ rules }) => rules.map((rule) => rule.pattern)), matcher];
  return {
    prefix,
    routes,
    chains: hasTwo ? [{ securityMatcher, ...first }, last] : [last],
    firewall: Object.fromEntries(relaxed.map((name) => [name, true])),
    requests: requests.map((request) => toRequest(request, patterns, routes, prefix)),
  };
});
