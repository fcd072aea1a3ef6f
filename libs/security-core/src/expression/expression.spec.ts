import { Authentication, DEFAULT_LIMITS, findExpressionFault, Rule, SecurityEnvironment } from '../index.js';

const carol = new Authentication({
  name: 'carol',
  authorities: ['ROLE_EDITOR', 'SCOPE_posts', "it's"],
  authenticated: true,
});
const grants = (source) => new Rule(source, 'test', new SecurityEnvironment()).grants(carol, undefined);

it.each([
  ["hasRole('EDITOR')", true],
  ['hasRole("ROLE_EDITOR")', true],
  ["hasRole('editor')", false],
  ["hasAuthority('EDITOR')", false],
  ["hasAuthority('it''s')", true],
  ["hasAnyRole('OWNER', 'EDITOR')", true],
  ["hasAllRoles('OWNER', 'EDITOR')", false],
  ["hasAnyAuthority('a', 'b')", false],
  ["hasAllAuthorities('SCOPE_posts', 'ROLE_EDITOR')", true],
  ['isAuthenticated() && isFullyAuthenticated() AND !isAnonymous()', true],
  ['permitAll or denyAll and denyAll()', true],
  ['(permitAll || denyAll) and denyAll', false],
  ['not denyAll and false', false],
])('%s is %s', (source, expected) => {
  expect(grants(source)).toBe(expected);
});

it.each([
  ["hasRole('A') hasRole('B')", 13],
  ["hasRole('A') | permitAll", 13],
  ["hasRole('A) or denyAll", 8],
  ["hasRole('A', 'B')", 0],
  ['hasAnyRole()', 0],
  ['permitAll and', 13],
  ['permitall', 0],
  ['', 0],
])('%s is a fault at %i', (source, position) => {
  expect(findExpressionFault(source, DEFAULT_LIMITS).split('\n').at(-1)).toBe(`${' '.repeat(position)}^`);
});

it('refuses an expression past the limits', () => {
  expect(findExpressionFault(`true${' or true'.repeat(512)}`, DEFAULT_LIMITS)).toContain('longer than 4096');
  expect(findExpressionFault(`${'('.repeat(64)}true${')'.repeat(64)}`, DEFAULT_LIMITS)).toContain(
    'more than 64 levels',
  );
  expect(grants(`${'('.repeat(63)}true${')'.repeat(63)}`)).toBe(true);
});
