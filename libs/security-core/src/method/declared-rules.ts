import type { Class } from '../components/component.js';

/** One decorator's contribution. */
export type DeclaredRule =
  | { readonly kind: 'PreAuthorize'; readonly rule: unknown }
  | { readonly kind: 'PermitAll'; readonly ignoreInvalidCredentials: boolean };

export type MethodKey = string | symbol;

// Kept on the prototype and the class, never on the function, which other decorators may replace.
const RULES = 'nest-security:rules';

export function declareOnMethod(prototype: object, key: MethodKey, rule: DeclaredRule): void {
  Reflect.defineMetadata(RULES, [rule, ...methodRules(prototype, key)], prototype, key);
}

export function declareOnClass(type: Class, rule: DeclaredRule): void {
  Reflect.defineMetadata(RULES, [rule, ...classRules(type.prototype)], type);
}

/** Those written on this very method, top to bottom. */
export function methodRules(prototype: object, key: MethodKey): readonly DeclaredRule[] {
  return Reflect.getOwnMetadata(RULES, prototype, key) ?? [];
}

/** Those written on this very class, top to bottom. */
export function classRules(prototype: object): readonly DeclaredRule[] {
  return Object.hasOwn(prototype, 'constructor') ? (Reflect.getOwnMetadata(RULES, prototype.constructor) ?? []) : [];
}

export const isRestriction = (rule: DeclaredRule): boolean => rule.kind !== 'PermitAll';
