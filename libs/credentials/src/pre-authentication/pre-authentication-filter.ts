import { andThen, type Awaitable } from 'nest-security/security-core';
import {
  type AuthenticationConverter,
  AuthenticationFilter,
  type BrowserSessions,
  mayUseAmbientCredentials,
  type SecurityExchange,
} from 'nest-security/security-web';

/** Authenticates each request by what stands in front of the application, and keeps no session for it. */
export class PreAuthenticationFilter extends AuthenticationFilter {
  constructor(
    converter: AuthenticationConverter['convert'],
    private readonly sessions: BrowserSessions,
  ) {
    super({ converter });
  }

  override doFilter(exchange: SecurityExchange): Awaitable<void> {
    if (!mayUseAmbientCredentials(exchange)) return;
    const before = exchange.authentication;
    return andThen(super.doFilter(exchange), () => {
      const now = exchange.authentication;
      const owner = this.sessions.of(exchange)?.authentication;
      if (!now || now === before || !owner || (owner.name === now.name && owner.issuer === now.issuer)) return;
      // Someone else sits at this browser now.
      return this.sessions.end(exchange, 'ended').then(() => exchange.authenticateAs(now));
    });
  }
}
