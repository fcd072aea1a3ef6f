import type { Faults } from '../configuration/security-configuration-error.js';
import { declarerOf, isController, lineage, methodKeys, nameOf, ownMethod } from './class-hierarchy.js';
import { sourceOf } from './class-source.js';
import {
  classRules,
  isDecision,
  isPermitAll,
  isRestriction,
  type MethodKey,
  methodRules,
  sameKind,
} from './declared-rules.js';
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

  const own = methodRules(declarer, key);
  if (own.some(isPermitAll)) return;
  const saysNothing = !own.some(isDecision) && !classRules(declarer).some(isDecision);
  const dropped = saysNothing
    ? effectiveRules(parent, overridden, key).find(isRestriction)
    : methodRules(overridden, key).find((rule) => isRestriction(rule) && !own.some((each) => sameKind(each, rule)));
  if (!dropped) return;
  faults.add(
    nameOf(declarer, key),
    `It overrides ${nameOf(overridden, key)} without its @${dropped.kind}. Repeat that on the override, or mark it @PermitAll().`,
  );
}

/** Finds what looks like a secured method, but is out of a decorator's reach, such as `remove = () => {}`. */
export function checkUnreachable(
  prototype: object,
  instance: unknown,
  secured: readonly MethodKey[],
  faults: Faults,
): void {
  const coversAll = !isController(prototype) && nearestClassRules(prototype).some(isRestriction);
  for (const each of lineage(prototype)) {
    const { fields, methods } = sourceOf(each);
    for (const [key, start] of fields) {
      // As in `debounce(() => {})`. Only the instance can say whether that gave a function.
      const wrapsFunction =
        start.type === 'CallExpression' &&
        start.arguments.some(isFunction) &&
        typeof Object.getOwnPropertyDescriptor(instance ?? {}, key)?.value === 'function';
      if ((coversAll || secured.includes(key)) && (isFunction(start) || wrapsFunction)) {
        faults.add(
          nameOf(prototype, key),
          'It is a function in a field, which no rule can secure. Make it a method, or a #private field.',
        );
      }
    }
    for (const key of coversAll ? methods.keys() : []) {
      if (!ownMethod(each, key))
        faults.add(
          nameOf(prototype, key),
          "A decorator has made it an accessor, which the class's rule cannot secure. Remove that decorator.",
        );
    }
  }
}

function isFunction({ type }: { readonly type: string }): boolean {
  return type === 'ArrowFunctionExpression' || type === 'FunctionExpression';
}
