import { didYouMean, type Vocabulary } from 'nest-security/security-core';
import { variableNames } from '../matching/path-pattern.js';
import type { RequestMatcher } from '../matching/request-matcher.js';
import { parseSpringPattern } from '../matching/spring-pattern.js';
import { AddressRanges, findRangeFault } from '../request/address-ranges.js';
import type { RequestAuthorizationContext } from './url-rules.js';

/** What a URL rule's expression may name. With no `path`, any variable passes. */
export function requestVocabulary(path?: RequestMatcher['path']): Vocabulary<RequestAuthorizationContext> {
  const captured = [path ?? []].flat().map((pattern) => variableNames(parseSpringPattern(pattern)));
  return {
    names: { request: ({ request }) => request },
    functions: { hasIpAddress },
    variable(name) {
      const lacking = captured.find((names) => !names.includes(name));
      if (lacking) return `Not every path of this rule captures {${name}}. ${didYouMean(name, lacking)}`;
      return ({ variables }) => variables[name];
    },
  };
}

function hasIpAddress(range: string): ((context: RequestAuthorizationContext) => boolean) | string {
  const fault = findRangeFault(range);
  if (fault) return fault;
  const ranges = new AddressRanges([range]);
  return ({ request: { remoteAddress } }) => {
    // Not `false`: `not hasIpAddress(...)` would then grant.
    if (remoteAddress === undefined) throw new Error("The client's address is unknown.");
    return ranges.contains(remoteAddress);
  };
}
