import { HttpException } from '@nestjs/common';
import {
  type Authentication,
  type AuthenticationManager,
  type AuthenticationManagerResolver,
  type Awaitable,
  andThen,
  checkOptions,
  hasMethod,
  isClass,
  option,
  ProviderNotFoundException,
  toAuthentication,
  undecided,
} from 'nest-security/security-core';
import { type SecurityExchange, SecurityFilter } from '../chain/security-filter.js';
import type { SecurityRequest } from '../request/security-request.js';

/** Finds credentials in a request, without checking them. */
export abstract class AuthenticationConverter {
  /**
   * @returns `undefined` if the request has none of this kind.
   * @throws {@link AuthenticationException} if they are malformed.
   */
  abstract convert(request: SecurityRequest): Awaitable<Authentication | undefined>;
}

/** Options of an {@link AuthenticationFilter}. To inject any of them, extend the filter and call `super`. */
export interface AuthenticationFilterOptions {
  /** Finds the credentials in a request. */
  readonly converter: AuthenticationConverter | AuthenticationConverter['convert'];
  /**
   * Checks them.
   * @defaultValue the chain's, which asks `authenticationProviders`
   */
  readonly authenticationManager?: AuthenticationManager;
  /** Picks a manager for each request, in place of `authenticationManager`. */
  readonly authenticationManagerResolver?: AuthenticationManagerResolver<SecurityRequest>;
}

const instanceWith = (method: string) =>
  option.accepting(`an instance with ${method}(), not its class`, (value) => hasMethod(value, method));

const schema = option.object<AuthenticationFilterOptions>(
  {
    converter: option.or(instanceWith('convert'), (value) => typeof value === 'function' && !isClass(value)),
    authenticationManager: instanceWith('authenticate'),
    authenticationManagerResolver: instanceWith('resolve'),
  },
  {
    required: ['converter'],
    check(options, fault) {
      if (options.authenticationManager && options.authenticationManagerResolver) {
        fault('Give authenticationManager or authenticationManagerResolver, not both.');
      }
    },
  },
);

/**
 * Authenticates whatever credentials its converter finds.
 *
 * @example
 * ```ts
 * new AuthenticationFilter({
 *   converter: ({ headers }) => (headers['x-api-key'] ? new ApiKeyToken({ credentials: headers['x-api-key'] }) : undefined),
 * });
 * ```
 */
export class AuthenticationFilter extends SecurityFilter {
  private readonly converter: AuthenticationConverter;

  constructor(private readonly options: AuthenticationFilterOptions) {
    super();
    checkOptions(schema, options, 'AuthenticationFilter');
    const { converter } = options;
    this.converter = typeof converter === 'function' ? { convert: converter } : converter;
  }

  doFilter(exchange: SecurityExchange): Awaitable<void> {
    return andThen(this.converter.convert(exchange.request), (token) =>
      token === undefined || token === null
        ? undefined
        : this.authenticate(exchange, toAuthentication(token, 'the converter')),
    );
  }

  private async authenticate(exchange: SecurityExchange, token: Authentication): Promise<void> {
    const { request } = exchange;
    const { authenticationManager = exchange.authenticationManager, authenticationManagerResolver } = this.options;
    try {
      const manager = authenticationManagerResolver
        ? await authenticationManagerResolver.resolve(request)
        : authenticationManager;
      if (!manager) throw new ProviderNotFoundException();
      const details = token.details ?? { remoteAddress: request.remoteAddress };
      exchange.authenticateAs(await manager.authenticate(token.with({ details })));
    } catch (error) {
      throw error instanceof HttpException ? error : undecided(error, token.credentials);
    }
  }
}
