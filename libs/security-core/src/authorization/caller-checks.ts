import type { RuleInput } from './rule-input.js';
import { hasAcr } from './step-up.js';

type Check = (input: RuleInput) => boolean;

export interface AuthorityCheck {
  readonly single: boolean;
  of(names: readonly string[]): Check;
}

const asAuthority = (name: string): string => name;
const asRole = (name: string): string => (name.startsWith('ROLE_') ? name : `ROLE_${name}`);
const asScope = (name: string): string => (name.startsWith('SCOPE_') ? name : `SCOPE_${name}`);

function authorityCheck(needs: 'one' | 'any' | 'all', toAuthority: (name: string) => string): AuthorityCheck {
  return {
    single: needs === 'one',
    of(names) {
      const wanted = names.map(toAuthority);
      // "All of none" would be true for everyone.
      if (wanted.length === 0) return () => false;
      const decisive = needs !== 'all';
      return ({ authentication, environment: { hierarchy } }) => {
        for (const authority of wanted)
          if (hierarchy.grants(authentication.authorities, authority) === decisive) return decisive;
        return !decisive;
      };
    },
  };
}

/** The checks that take names. Expressions and typed rules share them. */
export const AUTHORITY_CHECKS: ReadonlyMap<string, AuthorityCheck> = new Map<string, AuthorityCheck>([
  ['hasAuthority', authorityCheck('one', asAuthority)],
  ['hasAnyAuthority', authorityCheck('any', asAuthority)],
  ['hasAllAuthorities', authorityCheck('all', asAuthority)],
  ['hasRole', authorityCheck('one', asRole)],
  ['hasAnyRole', authorityCheck('any', asRole)],
  ['hasAllRoles', authorityCheck('all', asRole)],
  ['hasScope', authorityCheck('one', asScope)],
  ['hasAnyScope', authorityCheck('any', asScope)],
  ['hasAcr', { single: false, of: (values) => (input) => values.length > 0 && hasAcr(input, values) }],
]);

const isAuthenticated: Check = ({ authentication }) => authentication.authenticated;

/** The checks that take no argument. */
export const CALLER_CHECKS: ReadonlyMap<string, Check> = new Map<string, Check>([
  ['permitAll', () => true],
  ['denyAll', () => false],
  ['isAuthenticated', isAuthenticated],
  ['isFullyAuthenticated', isAuthenticated],
  ['isAnonymous', (input) => !isAuthenticated(input)],
]);
