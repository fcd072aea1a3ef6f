import { Logger } from '@nestjs/common';
import { Authentication, Rule, SecurityEnvironment } from '../index.js';

Logger.overrideLogger(false);

class Id {
  constructor(readonly hex) {}
  equals(other) {
    return this.hex === other.hex;
  }
  toString() {
    return this.hex;
  }
}

class Invoice {
  number = 7;
  archived = false;
  approver = undefined;
  get payer() {
    return 'carol';
  }
  getCurrency() {
    return 'EUR';
  }
  isPayableBy(name) {
    return name === this.payer;
  }
}

const claims = { sub: 'carol', org: 'north', seats: 5, teams: ['web', 'data'], beta: 'True', 'x.y': 1, nothing: null };
const carol = new Authentication({
  name: 'carol',
  principal: { claims },
  authorities: ['ROLE_EDITOR', 'SCOPE_posts', "it's"],
  authenticated: true,
});

const VARIABLES = {
  name: 'carol',
  missing: undefined,
  alsoMissing: null,
  nan: NaN,
  big: 9007199254740993n,
  key: 'constructor',
  invoice: new Invoice(),
  post: { title: 'Hello, world', words: 120, tags: ['a', 'b'], parent: null },
  readers: [
    { name: 'dave', rank: 1, admin: false },
    { name: 'carol', rank: 9, admin: true },
  ],
  forged: [{ owner: 'eve', authentication: { name: 'eve' } }],
  set: new Set(['a', 'b']),
  map: new Map([
    ['a', 1],
    ['b', 2],
  ]),
  byNothing: new Map([[undefined, 1]]),
  id: new Id('ab'),
  sameId: new Id('ab'),
  early: new Date(1),
  late: new Date(2),
  polluted: JSON.parse('{"__proto__":{"ok":true},"toString":"own"}'),
};

const environment = new SecurityEnvironment({
  roleHierarchy: ['ROLE_OWNER > ROLE_EDITOR > ROLE_WRITER', 'ROLE_WRITER > SCOPE_drafts'],
});
environment.beans.set('later', { give: async (value) => value, fail: () => Promise.reject(new Error('down')) });
environment.beans.set('authz', { isEditor: (root) => root.hasRole('EDITOR') });
environment.isStarted = true;

const vocabulary = { names: {}, variable: (name) => (name in VARIABLES ? () => VARIABLES[name] : `No #${name}.`) };
const compile = (source) => new Rule(source, 'test', vocabulary, environment);
const lines = (text) => text.trim().split(/\n\s*/);

it.each(
  lines(String.raw`
    hasRole('EDITOR') and hasRole("ROLE_EDITOR") and !hasRole('editor') and not hasAuthority('EDITOR')
    hasAuthority('it''s') && hasAnyAuthority('x', 'SCOPE_posts') && hasAllAuthorities('SCOPE_posts', 'ROLE_EDITOR')
    hasAnyRole('OWNER', 'EDITOR') AND NOT hasAllRoles('OWNER', 'EDITOR')
    hasScope('posts') and hasAnyScope('x', 'posts') and !hasScope('EDITOR')
    hasRole('WRITER') and hasScope('drafts') and !hasRole('OWNER') and !authentication.authorities.contains('ROLE_WRITER')
    hasAuthority('SCOPE_' + 'po' + 'sts') and hasAnyRole({'X', 'EDITOR'}) and !hasAllRoles({})
    isAuthenticated() and isFullyAuthenticated() and !isAnonymous() and authenticated and fullyAuthenticated and !anonymous
    permitAll or denyAll and denyAll()
    !((permitAll || denyAll) and denyAll)
    {read, write, create, delete, admin} == {'read', 'write', 'create', 'delete', 'administration'}
    #name == authentication.name and #name eq authentication.getName() and #name ne 'Carol'
    getAuthentication().isAuthenticated() and getPrincipal().getClaims().get('org') == 'north'
    principal.getClaim('org') == 'north' and principal.getAttribute('seats') == 5 and principal.getClaim('x') == null
    principal.hasClaim('org') and !principal.hasClaim('x') and principal.getClaimAsBoolean('beta')
    principal.getClaimAsString('seats') == '5' and principal.getClaimAsStringList('org') == {'north'}
    principal.claims['x.y'] == 1 and principal.claims[org] == 'north' and principal.claims.org == 'north'
    principal.claims['x'] == null and null == principal.claims.nothing and principal.claims['x'] != 'a' and null == null
    principal.claims.containsKey('org') and principal.claims.keySet().contains('sub') and principal.claims.getOrDefault('x', 1) == 1
    principal.claims['x']?.contains('a') == null and #missing?.a?.b == null and #missing?.[0] == null and #missing?.?[true] == null
    principal.claims['seats'] != '5' and principal.claims['beta'] != true
    authentication.authorities.?[authority == 'SCOPE_posts'].size() == 1 and authentication.authorities[0].getAuthority() == 'ROLE_EDITOR'
    #invoice.payer == #name and #invoice.getPayer() == #name and #invoice.currency == 'EUR' and #invoice.number() == 7
    #invoice.isPayableBy(authentication.name) and !#invoice.isArchived() and #invoice.approver == null
    #post.title.startsWith('Hello') and #post.title.endsWith('world') and #post.title.contains(', ') and #post.title.length() == 12
    #name.equalsIgnoreCase('CAROL') and #name.toUpperCase().equals('CAROL') and #name.substring(1, 3) == 'ar' and !#name.isBlank()
    #post.title matches 'H.*d' and !(#post.title matches 'Hello|world') and #name.matches('(?i)C\w+') and #name matches '\p{Ll}+'
    #post.words between {100, 120} and !(#post.words between {1, 99}) and #name between {'a', 'd'}
    #post.words > 100 and #post.words ge 120 and #post.words lt 121 and #post.words <= 120.0
    2 + 3 * 4 == 14 and 10 - 3 - 2 == 5 and 7 / 2 == 3.5 and 7 mod 4 == 3 and 8 div 2 == 4 and 2 ^ 3 == 8 and -2 + +3 == 1
    0x1F == 31L and 1e2 == 100 and 'n' + 1 == 'n1' and #big == 9007199254740993L and #big != 9007199254740992 and #big - 1 > 5
    (#missing ?: 'a') == 'a' and ('' ?: 'a') == 'a' and (false ?: true) == false and (#name == 'x' ? false : true ? true : false)
    #post.tags[1] == 'b' and #post.tags.containsAll({'b', 'a'}) and !#post.tags.empty and #post.tags.indexOf('b') == 1
    #set.contains('a') and #set.size() == 2 and #map['a'] == 1 and #map.get('z') == null and #map.containsKey('b') and #map.b == 2
    #id == #sameId and {#id}.contains(#sameId) and #id.toString() == 'ab' and #id != 'ab' and #early < #late and #late.isAfter(#early)
    #readers.?[rank > 5].![name] == {'carol'} and #readers.^[rank > 0].name == 'dave' and #readers.$[rank > 0].name == 'carol'
    #readers.^[rank > 9] == null and #readers.?[admin].size() == 1 and #readers.?[['rank'] == 1].size() == 1
    #readers.?[name == authentication.name and hasRole('EDITOR')].size() == 1 and #post.tags.?[startsWith('a')] == {'a'}
    #forged.?[owner == #root.authentication.name].isEmpty()
    #set.?[#this != 'a'] == {'b'} and #map.?[value > 1].keySet().contains('b') and #map.![key] == {'a', 'b'}
    #root.hasRole('EDITOR') and #root.principal == principal and @authz.isEditor(#root) and @'authz'.isEditor(#this)
    true or #post.absent
    !(false and #post.absent)
    #post['toString'] == null and #post['hasOwnProperty'] == null and #polluted['ok'] == null and #polluted.toString == 'own'
    #invoice['isPayableBy'] == null and authentication.credentials == null
    null != #name and #name != null and !(#post.words between {121, 200})
    !#name.equalsIgnoreCase('dave') and !#name.equalsIgnoreCase(#missing) and #name[0] == 'c' and #name.charAt(1) == 'a'
    !#set.empty and !#map.empty and !#map.containsKey('z') and #map.has('a') and !#map.has('z')
    !#byNothing.containsKey(#missing) and !#byNothing.has(#missing)
    #readers.^[rank > 5].name == 'carol' and #readers.?[rank > 0].size() == 2 and #map.^[value > 9] == null
    {null, 'carol'}.?[#this == authentication.name] == {'carol'}
  `),
)('grants: %s', (source) => {
  expect(compile(source).grants(carol, undefined)).toBe(true);
});

it.each(
  lines(String.raw`
    #post.absent != 'x'
    #post?.absent == null
    #post.parent.title == 'x'
    #missing?.a.b == null
    #missing.isEmpty()
    principal.claims['tenant'] == #missing
    #missing != #alsoMissing
    {#missing}.contains(#alsoMissing)
    {#missing} == {#alsoMissing}
    hasAuthority('ORG_' + #missing)
    hasAuthority(#post.tags)
    #missing < 1
    !(#nan > 1)
    '2' < 3
    '2' * 2 == 4
    #post.words
    #name and true
    false or 1
    !#missing
    (#name ? true : true)
    #post.tags[2] == null
    #post.tags['length'] == 2
    #post[#missing] == null
    #post[#key] != null
    #post['__pro' + 'to__'] != null
    #post.get(#key) != null
    #post.getConstructor() != null
    #post.__lookupGetter__('x') == null
    #post.valueOf() != null
    #post.toString() != ''
    #post.tags.push('c') > 0
    #set.clear() == null
    #early.setTime(5) > 0
    #invoice.isPayableBy != false
    #name.substring(#name.indexOf('@')) == 'carol'
    #name.contains(#missing)
    not principal.getClaimAsBoolean('teams')
    #name.matches(#name)
    #post.words matches '.*'
    #post.words between {1}
    #post.words between {1, 200, 3}
    #name between 'ad'
    #name.matches('c.*', 'i')
    !#missing.equals('x')
    #byNothing[#missing] == 1
    #post.parent['owner'] == null
    #post.words['owner'] == null
    #post[{'title'}] != null
    #invoice.valueOf() != null
    #invoice.__lookupGetter__('payer') != null
    #readers.?[rank].isEmpty()
    #name.?[true].isEmpty()
    #forged.?[owner == authentication.name].size() == 1
    @later.fail()
    @later.give('yes')
  `),
)('fails, and so denies: %s', async (source) => {
  expect(await compile(source).grants(carol, undefined)).toBeUndefined();
});

it.each([
  ['@later.give(false)', false],
  ['!@later.give(true)', false],
  ['@later.give(false) or @later.give(false)', false],
  ['@later.give(false) ? true : false', false],
  ["@later.give('a') != 'a'", false],
  ['@later.give(null) != null', false],
  ['@later.give(null) ?: false', false],
  ['#readers.?[@later.give(false)].size() > 0', false],
  [
    "hasRole(@later.give('EDITOR')) and @later.give(#post).tags[@later.give(0)] == 'a' and {@later.give(1)} == {1}",
    true,
  ],
])('waits for promises, and never takes one for a value: %s', async (source, expected) => {
  expect(await compile(source).grants(carol, undefined)).toBe(expected);
  expect(compile(source).grants(carol, undefined, false)).toBeUndefined();
});

// The ↓ marks where the caret must point.
it.each([
  ["hasRole('A') ↓hasRole('B')", 'Expected an operator or the end'],
  ["hasRole('A') ↓| permitAll", 'Write "or"'],
  ["hasRole(↓'A) or denyAll", 'never closed'],
  ["hasRole('A'↓", 'Expected ")"'],
  ['permitAll and↓', 'Expected a value'],
  ['↓', 'Expected a value'],
  ["#name ↓= 'x'", 'cannot assign'],
  ["#name ↓=== 'x'", 'write "=="'],
  ["#name ↓!== 'x'", 'write "!="'],
  ['1 < 2 ↓< 3', 'Expected an operator'],
  ["↓hasRole('A', 'B')", 'takes one argument'],
  ['↓hasAnyRole()', 'one or more'],
  ['↓isAnonymous(1)', 'no argument'],
  ["true or ↓hasScop('a')", 'Did you mean "hasScope"?'],
  ['↓isRememberMe()', 'no function'],
  ["#root.↓hasRol('A')", 'Did you mean "hasRole"?'],
  ['↓principle != null', 'Did you mean "principal"?'],
  ["↓name == 'x'", 'Did you mean "#name"?'],
  ['↓returnObject != null', '@PostAuthorize only'],
  ["↓hasIpAddress('10.0.0.1')", 'URL rules only'],
  ["↓'ROLE_ADMIN'", 'Did you mean hasAuthority'],
  ['↓#nam == 1', 'No #nam.'],
  ['↓@auth.isEditor(#root)', 'Did you mean "authz"?'],
  ['@authz.↓isEdtor(#root)', 'Did you mean "isEditor"?'],
  ['↓@authz', 'Call a method'],
  ['↓hasPermission(#post, read)', 'needs a PermissionEvaluator'],
  ['#post.↓constructor != null', "out of a rule's reach"],
  ["#post[↓'__proto__'] != null", "out of a rule's reach"],
  ['#readers.![↓prototype] != null', "out of a rule's reach"],
  ['#root.↓environment != null', 'unknown here'],
  ['↓T(java.lang.Runtime) != null', 'no types or constructors'],
  ['↓new Date() != null', 'no types or constructors'],
  ['#name matches ↓#name', 'pattern in quotes'],
  ["#name matches ↓'a)|(b'", 'does not compile'],
  ["#name matches ↓'\\Aa\\z'", 'means something else in JavaScript'],
])('stops start-up: %s', (marked, message) => {
  const source = marked.replace('↓', '');

  expect(() => compile(source)).toThrow(message);
  expect(() => compile(source)).toThrow(`\n      ${source}\n      ${' '.repeat(marked.indexOf('↓'))}^`);
});

it('knows whether a rule needs more than the caller', () => {
  expect(
    ["hasRole('A') or @authz.isEditor(#root)", "true or #name == 'x'"].map((source) => compile(source).needsContext),
  ).toEqual([false, true]);
});
