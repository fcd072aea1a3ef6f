import { type CanActivate, type ExecutionContext, HttpException, Injectable, type Type } from '@nestjs/common';
import {
  Authentication,
  AuthenticationFailureEvent,
  AuthenticationSuccessEvent,
  BadCredentialsException,
  checkOptions,
  type Component,
  componentOption,
  Components,
  configurationError,
  describeError,
  hasMethod,
  isClass,
  isPlainObject,
  plainUser,
  SecurityEnvironment,
  toAuthenticated,
  undecided,
  withoutPasswords,
} from 'nest-security/security-core';
import {
  adapterRequestOf,
  authenticationOfUser,
  BrowserSessions,
  exchangeOf,
  matcherOf,
  toMatchers,
  responseOf,
  type SecurityExchange,
  type SecurityFilter,
} from 'nest-security/security-web';
import { type PassportFilterOptions, passportFilterSchema } from './passport-options.js';
import { runGuard } from './run-guard.js';
import { type Outcome, runStrategy, type StrategyLike } from './run-strategy.js';

// Strategies also fail with a sentence.
const CHALLENGE = /^[\w-]+ [\w-]+=[\x20-\x7e]+$/;

const targetSchema = componentOption('a Passport strategy or an AuthGuard', ['authenticate', 'canActivate']);

/**
 * Makes a filter of a Passport strategy, or of an `AuthGuard`. Its user becomes the principal.
 *
 * @example
 * ```ts
 * filters: [{ use: passportFilter(JwtStrategy), before: 'bearerToken' }],
 * ```
 */
export function passportFilter<User = Record<string, unknown>>(
  target: Component<StrategyLike | CanActivate>,
  options: PassportFilterOptions<User> = {},
): Type<SecurityFilter | CanActivate> {
  checkOptions(targetSchema, target, 'passportFilter');
  checkOptions(passportFilterSchema, options, 'passportFilter');
  const { routes, required = routes !== undefined, authenticateOptions = {} } = options;
  const isOnRoute = routes === undefined ? undefined : matcherOf(toMatchers(routes));

  @Injectable()
  class PassportStep {
    protected instance!: StrategyLike & CanActivate;

    constructor(
      private readonly components: Components,
      private readonly sessions: BrowserSessions,
      private readonly environment: SecurityEnvironment,
    ) {}

    async onModuleInit(): Promise<void> {
      this.instance = await this.components.resolve(target, 'passportFilter', 'authenticate', 'canActivate');
    }

    protected async run(exchange: SecurityExchange, attempt: () => Promise<Outcome>): Promise<void> {
      if (isOnRoute ? !isOnRoute(exchange) : exchange.authentication?.authenticated) return;
      try {
        const outcome = await attempt();
        if (outcome.kind === 'success') await this.admit(exchange, outcome.user);
        if (outcome.kind === 'redirect')
          exchange.respond({ status: outcome.status, headers: { location: outcome.location } });
        if (outcome.kind === 'fail' && required) throw this.refusal(exchange, outcome);
      } catch (error) {
        throw error instanceof HttpException ? error : undecided(redacted(error, exchange), undefined);
      }
    }

    private async admit(exchange: SecurityExchange, user: unknown): Promise<void> {
      const { authenticationConverter: convert, issuer, startsSession } = options;
      if (!user) throw new TypeError('A Passport strategy reported success with no user.');
      const standard = standardOf(user).with(issuer ? { issuer } : {});
      const result = convert
        ? toAuthenticated(await convert(user as User, standard), 'the authenticationConverter')
        : toAuthenticated(standard, 'a Passport strategy');
      // Or all such users would share whatever is kept by name.
      if (!result.name) throw new TypeError('A Passport user has no username or id. Set authenticationConverter.');
      const authentication = result.with({ issuer: result.issuer ?? issuer });
      if (!startsSession) exchange.authenticateAs(authentication);
      else if (this.sessions.areOnFor(exchange)) await this.sessions.start(exchange, { authentication });
      else throw configurationError('passportFilter.startsSession', 'Its chain has no sessions. Set session: true.');
      this.environment.events.publish(new AuthenticationSuccessEvent(authentication));
    }

    /** A guard's own exception keeps its message. */
    private refusal(exchange: SecurityExchange, { error: own, challenge }: Outcome & { kind: 'fail' }): unknown {
      const { remoteAddress } = exchange.request;
      if (typeof challenge === 'string' && CHALLENGE.test(challenge))
        responseOf(exchange).setHeader('WWW-Authenticate', challenge);
      const exception = new BadCredentialsException();
      this.environment.events.publish(
        new AuthenticationFailureEvent(new Authentication({ details: { remoteAddress } }), exception),
      );
      return own ?? exception;
    }
  }

  // A guard needs an ExecutionContext, so the chain must know it for one.
  if (hasMethod(isClass(target) ? target.prototype : target, 'canActivate')) {
    return class PassportGuardFilter extends PassportStep {
      async canActivate(context: ExecutionContext): Promise<boolean> {
        const exchange = exchangeOf(context)!;
        await this.run(exchange, () => runGuard(this.instance, exchange, context));
        return true;
      }
    };
  }
  return class PassportStrategyFilter extends PassportStep {
    doFilter(exchange: SecurityExchange): Promise<void> {
      return this.run(exchange, () => runStrategy(this.instance, exchange, authenticateOptions));
    }
  };
}

function standardOf(user: unknown): Authentication {
  if (user instanceof Authentication) return user;
  const { name, authorities } = authenticationOfUser(user);
  const { roles, _id: id } = user as { roles?: unknown; _id?: { toHexString?(): string } | string };
  const principal = typeof user === 'object' ? withoutPasswords(plainUser(user!)) : user;
  const named = Array.isArray(roles) ? roles.filter((role) => typeof role === 'string') : [];
  const ofRoles = named.map((role) => (role.startsWith('ROLE_') ? role : `ROLE_${role}`));
  return new Authentication({
    name: name || (typeof id === 'string' ? id : id?.toHexString?.()),
    principal,
    authorities: [...authorities, ...ofRoles],
    authenticated: true,
  });
}

/** A strategy's error may quote what it was given. */
function redacted(error: unknown, exchange: SecurityExchange): Error {
  const { body } = adapterRequestOf(exchange) as { body?: unknown };
  const fields = Object.entries(isPlainObject(body) ? body : {}).filter(([name]) =>
    /pass|pwd|secret|token/i.test(name),
  );
  const secrets = [...fields.map(([, value]) => value), exchange.request.headers.authorization?.split(' ').at(-1)];
  let text = describeError(error);
  for (const secret of secrets)
    if (typeof secret === 'string' && secret) text = text.replaceAll(secret, '[credentials]');
  return new Error(text);
}
