import { HttpException, Inject, Injectable } from '@nestjs/common';
import {
  AccountStatusException,
  type Authentication,
  AuthenticationException,
  BadCredentialsException,
  includesRefusal,
  quote,
  SECURITY_OPTIONS,
  SecurityEnvironment,
  undecided,
  UsernamePasswordAuthenticationToken,
} from 'nest-security/security-core';
import { BrowserSessions, isFromTrustedProxy, type SecurityExchange } from 'nest-security/security-web';
import type { CredentialsOptions } from '../credentials-options.js';
import { LoginThrottle } from './login-throttle.js';

/** Checks a username and password as `httpBasic` and `formLogin` do, for a login route of your own. Inject it anywhere. */
export abstract class PasswordAuthenticator {
  /**
   * Asks the providers of the present request's chain, under the throttle. It starts no session.
   * Both arguments may be whatever the request had.
   * @throws {@link AuthenticationException}
   */
  abstract authenticate(username: unknown, password: unknown): Promise<Authentication>;
}

export const malformedCredentials = (message: string): BadCredentialsException =>
  new BadCredentialsException(message, { code: 'credentials_malformed' });

@Injectable()
export class ThrottledPasswordAuthenticator extends PasswordAuthenticator {
  private readonly throttle: LoginThrottle | undefined;

  constructor(
    @Inject(SECURITY_OPTIONS) { loginThrottle = true }: CredentialsOptions,
    private readonly sessions: BrowserSessions,
    private readonly environment: SecurityEnvironment,
  ) {
    super();
    this.throttle = loginThrottle
      ? new LoginThrottle(loginThrottle === true ? {} : loginThrottle, environment)
      : undefined;
  }

  async authenticate(username: unknown, password: unknown): Promise<Authentication> {
    const exchange = this.sessions.currentExchange;
    if (!exchange) throw new TypeError('PasswordAuthenticator works only inside an HTTP request.');
    return this.authenticateIn(exchange, username, password);
  }

  async authenticateIn(exchange: SecurityExchange, username: unknown, password: unknown): Promise<Authentication> {
    if (typeof username !== 'string' || typeof password !== 'string')
      throw malformedCredentials('Send one username and one password, as text');
    const { passwordBytes } = this.environment.limits;
    if (Math.max(Buffer.byteLength(username), Buffer.byteLength(password)) > passwordBytes) {
      const detail = `A username or password had more than ${passwordBytes} bytes (limits.passwordBytes).`;
      throw new BadCredentialsException('The username or password is too long', {
        code: 'credentials_too_long',
        detail,
      });
    }
    // Some databases refuse a NUL, and some libraries end the text there.
    if ((username + password).includes('\0')) throw malformedCredentials('The credentials have a NUL character');
    if (username === '' || password === '') throw new BadCredentialsException();

    const { remoteAddress } = exchange.request;
    const token = UsernamePasswordAuthenticationToken.unauthenticated(username, password).with({
      details: { remoteAddress },
    });
    const check = async (): Promise<Authentication> => {
      try {
        return await exchange.authenticationManager.authenticate(token);
      } catch (error) {
        throw error instanceof HttpException ? error : undecided(error, password);
      }
    };
    if (!this.throttle) return check();
    if (exchange.request.headers['x-forwarded-for'] !== undefined && !isFromTrustedProxy(exchange.request))
      this.environment.log.warn(
        'header_not_trusted',
        `X-Forwarded-For came from ${quote(remoteAddress)}. If that is your proxy, list it in trustedProxies, or one caller's wrong passwords count against all.`,
      );
    return this.throttle.guard(username, remoteAddress, check, isWrongGuess);
  }
}

/** An account's status is told only for the right password. One provider's outage must not make guesses at another free. */
function isWrongGuess(error: unknown): boolean {
  if (error instanceof AccountStatusException) return false;
  return includesRefusal(error) || (error instanceof HttpException && error.getStatus() < 500);
}

export const isRefusal = (error: unknown): error is AuthenticationException =>
  error instanceof AuthenticationException && error.getStatus() < 500;
