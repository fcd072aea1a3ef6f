import { METHODS } from 'node:http';
import { option, type OptionEntries, type OptionSchema } from 'nest-security/security-core';
import { findPatternFault } from './spring-pattern.js';

/** Selects requests by path, and optionally by method. */
export interface RequestMatcher {
  /**
   * The whole path, global prefix and version included, in Spring's syntax: `?`, `*`, a final `/**`, `{name}`,
   * `{name:regex}` and a final `{*name}`.
   */
  readonly path: string | readonly string[];
  /**
   * In capitals. `GET` covers `HEAD`.
   * @defaultValue every method
   */
  readonly method?: string | readonly string[];
}

export const patternSchema: OptionSchema = option.refined(option.text, findPatternFault);
export const methodSchema: OptionSchema = option.oneOf(METHODS);

export const requestMatcherEntries: OptionEntries<RequestMatcher> = {
  path: option.oneOrList(patternSchema),
  method: option.oneOrList(methodSchema),
};

const requestMatcherSchema = option.object<RequestMatcher>(requestMatcherEntries, { required: ['path'] });

/** For an option that takes one matcher or several, where a string stands for its `path`. @internal */
export const matchersSchema: OptionSchema = option.oneOrList(
  option.byForm((value) => (typeof value === 'string' ? patternSchema : requestMatcherSchema)),
);

/** @internal */
export function toMatchers(given: string | RequestMatcher | readonly (string | RequestMatcher)[]): RequestMatcher[] {
  return [given].flat().map((each) => (typeof each === 'string' ? { path: each } : each));
}

/** `undefined` stands for every method. Both routers hand a `HEAD` to the `GET` handler. */
export function coveredMethods(method: RequestMatcher['method']): readonly string[] | undefined {
  const methods = method === undefined ? undefined : [method].flat();
  return methods?.includes('GET') ? [...methods, 'HEAD'] : methods;
}
