import type { Class } from '../components/component.js';

/** One decorator's contribution. What users passed is checked when the rule is compiled. */
export type DeclaredRule =
  | { readonly kind: 'PreAuthorize' | 'PostAuthorize' | 'PostFilter'; readonly rule: unknown }
  | { readonly kind: 'PreFilter'; readonly rule: unknown; readonly filterTarget: string | undefined }
  | { readonly kind: 'Secured' | 'RolesAllowed'; readonly names: readonly unknown[] }
  | { readonly kind: 'DenyAll' }
  | { readonly kind: 'PermitAll'; readonly ignoreInvalidCredentials: boolean }
  | { readonly kind: 'HandleAuthorizationDenied'; readonly handler: unknown };

export type MethodKey = string | symbol;

// Kept on the prototype, never on the method or the constructor, which other decorators may replace.
const RULES = 'nest-security:rules';
const HAS_RULES = 'nest-security:has-rules';

export function declareOnMethod(prototype: object, key: MethodKey, rule: DeclaredRule): void {
  Reflect.defineMetadata(RULES, [rule, ...methodRules(prototype, key)], prototype, key);
  Reflect.defineMetadata(HAS_RULES, true, prototype);
}

export function declareOnClass(type: Class, rule: DeclaredRule): void {
  Reflect.defineMetadata(RULES, [rule, ...classRules(type.prototype)], type.prototype);
  Reflect.defineMetadata(HAS_RULES, true, type.prototype);
}

/** Whether the class or an ancestor has any of our decorators. */
export function hasRules(prototype: object): boolean {
  return Reflect.hasMetadata(HAS_RULES, prototype);
}

/** Those written on this very method, top to bottom. */
export function methodRules(prototype: object, key: MethodKey): readonly DeclaredRule[] {
  return Reflect.getOwnMetadata(RULES, prototype, key) ?? [];
}

/** Those written on this very class, top to bottom. */
export function classRules(prototype: object): readonly DeclaredRule[] {
  return Reflect.getOwnMetadata(RULES, prototype) ?? [];
}

export const isPermitAll = ({ kind }: DeclaredRule): boolean => kind === 'PermitAll';

/** Whether it says who may call. A handler of denials does not. */
export const isDecision = ({ kind }: DeclaredRule): boolean => kind !== 'HandleAuthorizationDenied';

export const isRestriction = (rule: DeclaredRule): boolean => isDecision(rule) && !isPermitAll(rule);

/** Whether one would replace the other. As in Spring, `@RolesAllowed` and `@DenyAll` are one kind. */
export function sameKind(one: DeclaredRule, other: DeclaredRule): boolean {
  const family = ({ kind }: DeclaredRule): string => (kind === 'DenyAll' ? 'RolesAllowed' : kind);
  return family(one) === family(other);
}
