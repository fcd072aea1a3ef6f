import fc from 'fast-check';
import { fromSpringProperties, SecurityConfigurationError } from 'nest-security';
import { anyText, damaged, expectForAll, textOf, unlessRefused } from '../../../../test/support/properties.js';

const camel = (kebab) => kebab.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
const STYLES = [
  (kebab) => kebab,
  camel,
  (kebab) => kebab.replaceAll('-', '_'),
  (kebab) => kebab.replaceAll('-', ''),
  (kebab) => kebab.replaceAll('-', '_').toUpperCase(),
];

const word = fc.stringMatching(/^[a-z][a-z0-9:/]{0,8}$/);
const words = fc.array(word, { minLength: 1, maxLength: 12 });
// Words that properties have too, to tempt a variable's id to end in the wrong place.
const id = fc
  .array(fc.constantFrom('my', 'client', 'id', 'scope', 'provider', 'issuer', 'uri', '0'), {
    minLength: 1,
    maxLength: 3,
  })
  .map((chosen) => chosen.join('-'));

const settings = fc.record({
  id,
  jwt: fc.record({ 'issuer-uri': word, 'jwk-set-uri': word, 'principal-claim-name': word, audiences: words }),
  opaque: fc.record({ 'introspection-uri': word, 'client-id': word, 'client-secret': word }),
  registration: fc.record({ 'client-id': word, 'client-secret': word, 'authorization-grant-type': word, scope: words }),
  provider: fc.record({ 'token-uri': word, 'user-info-uri': word, 'user-name-attribute': word }),
});

function optionsFor({ id, jwt, opaque, registration, provider }) {
  const renamed = (fields) => Object.fromEntries(Object.entries(fields).map(([key, value]) => [camel(key), value]));
  return {
    resourceServer: { jwt: { ...renamed(jwt), jwsAlgorithms: ['RS256'] }, opaqueToken: renamed(opaque) },
    oauth2Client: { registrations: { [id]: { ...renamed(registration), provider: renamed(provider) } } },
  };
}

/** Writes the settings down, with `pick` making every choice of spelling, nesting and form of list. */
function write({ id, jwt, opaque, registration, provider }, form, pick) {
  const source = {};
  const spell = (path) => path.split('.').map((element) => pick(STYLES)(element));
  const put = (elements, value) => {
    if (form === 'variables') return void (source[elements.join('_').replaceAll('-', '').toUpperCase()] = value);
    let node = source;
    let key = elements[0];
    for (const element of elements.slice(1)) {
      if (form === 'tree' && pick([true, false])) [node, key] = [(node[key] ??= {}), element];
      else key += typeof element === 'number' ? `[${element}]` : `.${element}`;
    }
    node[key] = value;
  };
  const ownId = form === 'variables' ? id.replaceAll('-', '_') : id;
  const groups = [
    ['resource-server.jwt', [], jwt],
    ['resource-server.opaque-token', [], opaque],
    ['client.registration', [ownId], registration],
    ['client.provider', [ownId], provider],
  ];
  for (const [group, ids, fields] of groups) {
    for (const [field, value] of Object.entries(fields)) {
      const elements = [...spell(`spring.security.oauth2.${group}`), ...ids, ...spell(field)];
      const list =
        Array.isArray(value) && pick(form === 'tree' ? ['commas', 'indexes', 'list'] : ['commas', 'indexes']);
      if (list === 'indexes') value.forEach((entry, at) => put([...elements, at], entry));
      else put(elements, list === 'commas' ? value.join(pick([',', ', '])) : value);
    }
  }
  return source;
}

/** One call gives one kind of token. */
function readBothKinds(sources) {
  const without = (kind) =>
    fromSpringProperties(sources, { ignore: [`spring.security.oauth2.resourceserver.${kind}`] });
  const options = without('opaquetoken');
  return { ...options, resourceServer: { ...options.resourceServer, ...without('jwt').resourceServer } };
}

const form = fc.constantFrom('tree', 'flat', 'variables');
const picker = fc
  .infiniteStream(fc.noBias(fc.nat()))
  .map((stream) => (from) => from[stream.next().value % from.length]);

it('gives the same options however the properties are spelt', () =>
  expectForAll(
    [settings, form, picker],
    (given, form, pick) => {
      expect(readBothKinds(write(given, form, pick))).toStrictEqual(optionsFor(given));
      return form;
    },
    { cost: 2, reaches: ['tree', 'flat', 'variables'] },
  ));

it('lets the later of two sources win, however each is spelt', () =>
  expectForAll(
    [settings, settings, form, form, picker],
    (earlier, later, first, second, pick) => {
      const sources = [write({ ...earlier, id: later.id }, first, pick), write(later, second, pick)];
      expect(readBothKinds(sources)).toStrictEqual(optionsFor(later));
    },
    { cost: 4 },
  ));

it('honours or names any key under spring.security, and never drops it', () => {
  const key = damaged(fc.constant('oauth2.resourceserver.jwt.issuer-uri'), [
    '.',
    '_',
    '-',
    '[',
    ']',
    '[0]',
    '__proto__',
  ]);
  const value = fc.oneof(anyText, textOf(['${', '}', ':', '\\', '{', 'a']));
  return expectForAll(
    [key, value],
    (key, value) => {
      const source = { [`spring.security.${key}`]: value };
      const options = unlessRefused(SecurityConfigurationError, () => fromSpringProperties(source));
      if (!options) return 'named';
      expect(options).toEqual({ resourceServer: { jwt: { issuerUri: expect.any(String) } } });
      return 'honoured';
    },
    { reaches: ['honoured', 'named'] },
  );
});
