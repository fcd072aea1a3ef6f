import type { Faults } from '../configuration/security-configuration-error.js';
import { declarerOf, isController, lineage, methodKeys, nameOf } from './class-hierarchy.js';
import { classRules, isDecision, isRestriction, type MethodKey, methodRules } from './declared-rules.js';
import { effectiveRules, nearestClassRules } from './effective-rules.js';

/** Finds overrides that would silently drop the rule of the method that they replace. */
export function checkOverrides(prototype: object, faults: Faults): void {
  for (const key of methodKeys(prototype)) checkOverride(declarerOf(prototype, key)!, key, faults);
}

function checkOverride(declarer: object, key: MethodKey, faults: Faults): void {
  const parent: object = Object.getPrototypeOf(declarer);
  const overridden = declarerOf(parent, key);
  if (!overridden) return;
  checkOverride(overridden, key, faults);
  if (methodRules(declarer, key).some(isDecision) || !effectiveRules(parent, overridden, key).some(isRestriction))
    return;
  if (classRules(declarer).some(isDecision) && !methodRules(overridden, key).some(isRestriction)) return;
  faults.add(
    nameOf(declarer, key),
    `It overrides ${nameOf(overridden, key)}, which has a security rule, but has none itself. ` +
      'Repeat the rule on the override, or mark it @PermitAll().',
  );
}

/** Finds fields such as `remove = () => {}`, which look like methods but which no decorator reaches. */
export function checkFunctionFields(instance: object, secured: readonly MethodKey[], faults: Faults): void {
  const prototype: object = Object.getPrototypeOf(instance);
  const coversAll = !isController(prototype) && nearestClassRules(prototype).some(isRestriction);
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(instance))) {
    if (typeof value !== 'function' || !(coversAll || secured.includes(key))) continue;
    // An injected function, or a bound method, is not written in the class.
    const source = Function.prototype.toString.call(value);
    if (lineage(prototype).some(({ constructor }) => Function.prototype.toString.call(constructor).includes(source))) {
      faults.add(
        nameOf(prototype, key),
        'It is a function in a field, which no rule can secure. Make it a method, or a #private field.',
      );
    }
  }
}
