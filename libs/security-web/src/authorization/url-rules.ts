import {
  type AccessRule,
  Faults,
  findExpressionFault,
  type Limits,
  option,
  type OptionSchema,
  Rule,
  type SecurityEnvironment,
} from 'nest-security/security-core';
import { MatcherTable } from '../matching/matcher-table.js';
import { type RequestMatcher, requestMatcherEntries } from '../matching/request-matcher.js';
import type { SecurityRequest } from '../request/security-request.js';
import { requestVocabulary } from './request-vocabulary.js';

/** The request that a URL rule decides on. */
export interface RequestAuthorizationContext {
  /** The request itself. */
  readonly request: SecurityRequest;
  /** What the rule's path captured, decoded. */
  readonly variables: Readonly<Record<string, string>>;
}

/**
 * A URL rule.
 *
 * @example
 * ```ts
 * { method: 'GET', path: '/admin/**', access: "hasRole('ADMIN')" }
 * ```
 */
export interface HttpRequestRule extends RequestMatcher {
  /** An expression or a function. Only `true` lets the request in. */
  readonly access: AccessRule<RequestAuthorizationContext>;
}

export type UrlRule = Rule<RequestAuthorizationContext>;

export function httpRequestRuleSchema(limits: Limits): OptionSchema {
  const expression = option.refined(option.text, (source) => findExpressionFault(source, limits, requestVocabulary()));
  return option.object<HttpRequestRule>(
    { ...requestMatcherEntries, access: option.or(expression, (value) => typeof value === 'function') },
    { required: ['path', 'access'] },
  );
}

export function compileUrlRules(
  rules: readonly HttpRequestRule[] | undefined = [],
  place: string,
  environment: SecurityEnvironment,
): MatcherTable<UrlRule> {
  const faults = new Faults();
  const compiled = rules.map((rule, index) =>
    faults.collect(() => new Rule(rule.access, `${place}[${index}]`, requestVocabulary(rule.path), environment)),
  );
  faults.throwIfAny();
  return new MatcherTable(rules.map((rule, index) => [[rule], compiled[index]!]));
}
