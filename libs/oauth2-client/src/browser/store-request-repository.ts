import { Injectable } from '@nestjs/common';
import { isRandomSecret, keyOf, randomSecret, Records, SecurityEnvironment } from 'nest-security/security-core';
import { BrowserSessions, ownCookies, type SecurityExchange } from 'nest-security/security-web';
import { AuthorizationRequestRepository, type OAuth2AuthorizationRequest } from './authorization-request.js';

const COOKIE_START = 'SECURITY_STATE_';

/**
 * Each request has a cookie of its own, whose random value is the key of its record. With one cookie for all, two tabs
 * that start at the same moment would overwrite each other's.
 */
@Injectable()
export class StoreRequestRepository extends AuthorizationRequestRepository {
  private readonly records: Records<OAuth2AuthorizationRequest>;

  constructor(
    private readonly environment: SecurityEnvironment,
    private readonly sessions: BrowserSessions,
  ) {
    super();
    const kind = {
      name: 'authorization-request',
      maxRecords: environment.limits.pendingLogins,
      evictable: true,
      anonymous: true,
    };
    this.records = new Records(environment, kind, 1);
  }

  async saveAuthorizationRequest(request: OAuth2AuthorizationRequest, exchange: SecurityExchange): Promise<void> {
    const { pendingLoginSeconds: maxAge, pendingLoginsPerBrowser } = this.environment.limits;
    const earlier = ownCookies.startingWith(exchange.request, COOKIE_START);
    // No more at once than a real browser can have, whatever a caller sends.
    const surplus = Math.min(earlier.length + 1 - pendingLoginsPerBrowser, pendingLoginsPerBrowser);
    for (const [name, secret] of earlier.slice(0, Math.max(surplus, 0))) {
      ownCookies.remove(exchange, name);
      await this.records.delete(keyOf(secret));
    }

    const secret = randomSecret();
    await this.records.set(keyOf(secret), request, Date.now() + maxAge * 1000);
    ownCookies.set(exchange, cookieOf(request.state), secret, { maxAge, sameSite: this.sameSiteOf(request, exchange) });
  }

  async removeAuthorizationRequest(state: string, exchange: SecurityExchange) {
    const secret = ownCookies.get(exchange.request, cookieOf(state));
    if (!isRandomSecret(secret)) return undefined;
    const request = await this.records.take(keyOf(secret));
    ownCookies.remove(exchange, cookieOf(state), this.sameSiteOf(request, exchange));
    return request;
  }

  /** As the session's, or a browser that took this cookie and refused that one would log in for ever. */
  private sameSiteOf(request: OAuth2AuthorizationRequest | undefined, exchange: SecurityExchange) {
    return request?.isFormPost ? 'none' : this.sessions.sameSiteIn(exchange);
  }
}

const cookieOf = (state: string): string => COOKIE_START + keyOf(state).slice(0, 12);
