import { configurationError } from '../configuration/security-configuration-error.js';
import { classRuleCovers, declarerOf, declares, lineage, nameOf } from './class-hierarchy.js';
import { classRules, type DeclaredRule, isRestriction, type MethodKey, methodRules } from './declared-rules.js';

/**
 * The rules for a method that `declarer` has in its source, called on an instance of `receiver`.
 * Of each kind, the method's rule replaces the class's, and `@PermitAll` on the method lifts all of the class's.
 */
export function effectiveRules(receiver: object, declarer: object, key: MethodKey): DeclaredRule[] {
  const own = methodRules(declarer, key);
  if (!own.every(isRestriction)) return [...own];

  const fromClasses = [
    ...nearestClassRules(declarer),
    ...subclassesThatInherit(receiver, declarer, key).flatMap(classRules),
  ];
  const covering = fromClasses.length > 0 && classRuleCovers(declarer, key) ? fromClasses : [];
  const rules = [...own, ...covering.filter(({ kind }) => !own.some((rule) => rule.kind === kind))];
  // A class's @PermitAll opens only the methods that nothing restricts.
  return rules.some(isRestriction) ? rules.filter(isRestriction) : rules;
}

/** Of each kind, those of the nearest class that has any. A `@PermitAll` class hides what is above it. */
function nearestClassRules(declarer: object): DeclaredRule[] {
  const found: DeclaredRule[] = [];
  for (const rules of lineage(declarer).map(classRules)) {
    found.push(...rules.filter(({ kind }) => !found.some((nearer) => nearer.kind === kind)));
    if (!rules.every(isRestriction)) break;
  }
  return found;
}

/** A subclass's rule adds to what it inherits. After an override, the call is `super`'s and the override has had it. */
function subclassesThatInherit(receiver: object, declarer: object, key: MethodKey): object[] {
  const chain = lineage(receiver);
  const between = chain.slice(0, Math.max(0, chain.indexOf(declarer)));
  return between.some((prototype) => declares(prototype, key)) ? [] : between;
}

/** @throws {@link SecurityConfigurationError} if an override silently drops the rule of the method that it replaces. */
export function checkOverride(declarer: object, key: MethodKey): void {
  const parent: object = Object.getPrototypeOf(declarer);
  const overridden = declarerOf(parent, key);
  if (!overridden) return;
  checkOverride(overridden, key);
  if (methodRules(declarer, key).length > 0 || !effectiveRules(parent, overridden, key).some(isRestriction)) return;
  if (classRules(declarer).length > 0 && !methodRules(overridden, key).some(isRestriction)) return;
  throw configurationError(
    nameOf(declarer, key),
    `It overrides ${nameOf(overridden, key)}, which has a security rule, but has none itself. ` +
      'Repeat the rule on the override, or mark it @PermitAll().',
  );
}
