import fc from 'fast-check';
import { expectForAll, unlessRefused } from '../../../../test/support/properties.js';
import { RoleHierarchy } from './role-hierarchy.js';

const ROLES = ['A', 'B', 'C', 'D', 'ROLE_E', 'SCOPE_f:read', '__proto__'];

it('grants what can be reached by going down the chains, and refuses a cycle', () =>
  expectForAll(
    [
      fc.array(fc.shuffledSubarray(ROLES, { minLength: 2, maxLength: 4 }), { maxLength: 4 }),
      fc.constantFrom('>', ' > ', '\t>  '),
      fc.constantFrom('\n', '\r\n', '\n\n  '),
    ],
    (chains, above, lineEnd) => {
      const below = (role) => {
        const next = (each) => chains.flatMap((chain) => chain.filter((_, at) => chain[at - 1] === each));
        const found = new Set(next(role));
        for (const each of found) for (const lower of next(each)) found.add(lower);
        return found;
      };
      const read = () => new RoleHierarchy(chains.map((chain) => chain.join(above)).join(lineEnd));

      const hasCycle = ROLES.some((role) => below(role).has(role));
      const hierarchy = unlessRefused(Error, read);

      expect(hierarchy === undefined).toBe(hasCycle);
      if (hasCycle) return 'cycle';
      for (const held of ROLES) {
        const granted = ROLES.filter((wanted) => hierarchy.grants([held], wanted));
        expect(granted).toEqual(ROLES.filter((wanted) => wanted === held || below(held).has(wanted)));
      }
      return 'read';
    },
    { reaches: ['read', 'cycle'] },
  ));
