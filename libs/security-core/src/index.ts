export * from './async/awaitable.js';
export * from './authentication/access-token.js';
export * from './authentication/anonymous-authentication-token.js';
export * from './authentication/authentication-exceptions.js';
export * from './authentication/authentication-manager.js';
export * from './authentication/authentication-provider.js';
export * from './authentication/authentication.js';
export * from './authentication/provider-manager.js';
export * from './authentication/without-passwords.js';
export * from './authentication/undecided.js';
export * from './authentication/user-reference.js';
export * from './authentication/username-password-authentication-token.js';
export * from './authorization/access-denied-exception.js';
export { PermissionEvaluator } from './authorization/permission-evaluator.js';
export { findExpressionFault, Rule } from './authorization/rule.js';
export type { AccessRule, SecurityExpressionRoot } from './authorization/security-expression-root.js';
export * from './components/component.js';
export * from './components/components.js';
export * from './configuration/did-you-mean.js';
export * from './configuration/limits.js';
export * from './configuration/option-schemas.js';
export * from './configuration/security-configuration-error.js';
export * from './context/security-context-holder.js';
export * from './environment/core-options.js';
export * from './environment/security-environment.js';
export * from './errors/security-exception.js';
export * from './events/authentication-events.js';
export * from './events/authorization-denied-event.js';
export * from './events/security-events.js';
export { allOfChoices, anyOfChoices, type ScopeChoices } from './expression/scope-choices.js';
export { isPlainObject } from './expression/values.js';
export type { Vocabulary } from './expression/vocabulary.js';
export * from './logging/operator-log.js';
export { methodKeys } from './method/class-hierarchy.js';
export * from './method/decorators.js';
export * from './method/method-invocation.js';
export { MethodPolicy } from './method/method-policy.js';
export * from './method/method-security.js';
export { disguise } from './method/secured-method.js';
export * from './security-core.module.js';
export * from './store/in-memory-security-store.js';
export * from './store/keys.js';
export { LocalLocks } from './store/local-locks.js';
export * from './store/pending-writes.js';
export * from './store/record-index.js';
export * from './store/records.js';
export {
  type RecordKind,
  SecurityStore,
  SecurityStoreException,
  type StoredRecord,
  storeFull,
} from './store/security-store.js';
export * from './store/shared-security-store.js';
export * from './store/shared-store-options.js';
export * from './store/store-engine.js';
