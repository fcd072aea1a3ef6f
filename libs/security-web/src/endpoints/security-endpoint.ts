import { type Awaitable, option, type OptionSchema } from 'nest-security/security-core';
import type { SecurityExchange } from '../chain/security-filter.js';
import { methodSchema, patternSchema } from '../matching/request-matcher.js';

/**
 * A route of a mechanism, such as a login callback. It has no global prefix or version, no controller can hide it,
 * and it runs its chain except `authorization`: anyone may call it.
 */
export interface SecurityEndpoint {
  /** In capitals. */
  readonly method: string;
  /** Literal segments and `{name}`. */
  readonly path: string;
  /** For one that other sites must be able to post to, and that checks by itself who sent the request. */
  readonly skipsCsrf?: boolean;
  /** Takes a caller with bad credentials for an anonymous one, as `@PermitAll` can. */
  readonly ignoresInvalidCredentials?: boolean;
  /** Must call `exchange.respond`, or throw to refuse. */
  handle(exchange: SecurityExchange, variables: Readonly<Record<string, string>>): Awaitable<void>;
}

/** @internal */
export const endpointPathSchema: OptionSchema = option.refined<string>(patternSchema, (path) =>
  /^(?:\/(?:[\w.~-]+|\{\w+\}))+$/.test(path) ? undefined : 'Use only plain segments and {name}.',
);

/** @internal */
export const fixedPathSchema: OptionSchema = option.refined<string>(endpointPathSchema, (path) =>
  path.includes('{') ? 'Use no variable.' : undefined,
);

export const endpointSchema: OptionSchema = option.object<SecurityEndpoint>(
  {
    method: methodSchema,
    path: endpointPathSchema,
    skipsCsrf: option.flag,
    ignoresInvalidCredentials: option.flag,
    handle: option.func,
  },
  { required: ['method', 'path', 'handle'] },
);
