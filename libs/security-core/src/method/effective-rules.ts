import { classRuleCovers, declares, lineage } from './class-hierarchy.js';
import {
  classRules,
  type DeclaredRule,
  isPermitAll,
  isRestriction,
  type MethodKey,
  methodRules,
  sameKind,
} from './declared-rules.js';

/**
 * The rules for a method that `declarer` has in its source, called on an instance of `receiver`.
 * Of each kind, the method's rule replaces the class's, and `@PermitAll` on the method lifts all of the class's.
 */
export function effectiveRules(receiver: object, declarer: object, key: MethodKey): DeclaredRule[] {
  const own = methodRules(declarer, key);
  const fromClasses = [
    ...nearestClassRules(declarer),
    ...subclassesThatInherit(receiver, declarer, key).flatMap(classRules),
  ];
  const covering = fromClasses.length > 0 && classRuleCovers(receiver, declarer, key) ? fromClasses : [];
  const kept = covering.filter(
    (rule) => !own.some((each) => sameKind(each, rule) || (isPermitAll(each) && isRestriction(rule))),
  );
  // A class's @PermitAll opens only the methods that nothing restricts.
  return [...own, ...([...own, ...kept].some(isRestriction) ? kept.filter((rule) => !isPermitAll(rule)) : kept)];
}

/** Of each kind, those of the nearest class that has any. A `@PermitAll` class hides what is above it. */
export function nearestClassRules(prototype: object): DeclaredRule[] {
  const found: DeclaredRule[] = [];
  for (const rules of lineage(prototype).map(classRules)) {
    found.push(...rules.filter((rule) => !found.some((nearer) => sameKind(nearer, rule))));
    if (rules.some(isPermitAll)) break;
  }
  return found;
}

/** A subclass's rule adds to what it inherits. After an override, the call is `super`'s and the override has had it. */
function subclassesThatInherit(receiver: object, declarer: object, key: MethodKey): object[] {
  const chain = lineage(receiver);
  const between = chain.slice(0, Math.max(0, chain.indexOf(declarer)));
  return between.some((prototype) => declares(prototype, key)) ? [] : between;
}
