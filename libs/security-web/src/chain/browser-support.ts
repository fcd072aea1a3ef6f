import { Injectable } from '@nestjs/common';
import { Components, configurationError, SecurityEnvironment } from 'nest-security/security-core';
import { CsrfExemptionFilter, CsrfFilter } from '../csrf/csrf-filter.js';
import { BrowserLogins } from '../login/browser-logins.js';
import { type LogoutOptions, LogoutSuccessHandler } from '../logout/logout-options.js';
import { Logout } from '../logout/logout.js';
import { BrowserSessions } from '../session/browser-sessions.js';
import { SessionCodec } from '../session/session-codec.js';
import { DEFAULT_SESSION } from '../session/session-options.js';
import type { Exchange } from './exchange.js';
import type { FilterRegistration } from './filter-order.js';
import type { ChainSetup, SecurityContribution } from './security-configurer.js';

/** Adds sessions, CSRF protection, the login page and logout to a chain whose options or mechanisms ask for them. */
@Injectable()
export class BrowserSupport {
  constructor(
    private readonly sessions: BrowserSessions,
    private readonly codec: SessionCodec,
    private readonly logins: BrowserLogins,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {}

  async contribute(chain: ChainSetup, mechanisms: readonly SecurityContribution[]): Promise<SecurityContribution> {
    const session = this.sessionFilters(chain, mechanisms);
    const isAmbient = session.length > 0 || mechanisms.some(({ needsCsrf }) => needsCsrf);
    return {
      filters: [...session, ...csrfFilters(chain, mechanisms, isAmbient)],
      endpoints: [this.logins.pageOf(chain), await this.logoutOf(chain, mechanisms)].flatMap(
        (each) => each?.endpoints ?? [],
      ),
    };
  }

  private async logoutOf(chain: ChainSetup, mechanisms: readonly SecurityContribution[]): Promise<Logout | undefined> {
    const defaults = mechanisms.flatMap(({ logout }) => logout ?? []);
    const { logout = defaults.length > 0 } = chain.options;
    if (!logout) return undefined;

    const own = logout === true ? {} : logout;
    const place = chain.placeOf('logout.logoutSuccessHandler');
    const named = [
      own.logoutSuccessHandler ?? this.components.published(LogoutSuccessHandler, place),
      ...defaults.map(({ logoutSuccessHandler }) => logoutSuccessHandler),
    ];
    const handlers = await Promise.all(
      named
        .filter(Boolean)
        .map((each) => this.components.resolve<LogoutSuccessHandler>(each, place, 'onLogoutSuccess')),
    );
    const page = this.logins.pageOf(chain);
    const options: LogoutOptions = Object.assign({ logoutSuccessUrl: page && `${page.path}?logout` }, ...defaults, own);
    const deleteCookies = [
      ...[...defaults, own].flatMap((each) => each.deleteCookies ?? []),
      ...mechanisms.flatMap(({ credentialCookies = [] }) => credentialCookies),
    ];
    return new Logout({ ...options, deleteCookies }, handlers, this.sessions);
  }

  private sessionFilters(chain: ChainSetup, mechanisms: readonly SecurityContribution[]): FilterRegistration[] {
    const isNeeded = mechanisms.some(({ needsSession }) => needsSession);
    const { session = isNeeded } = chain.options;
    if (!session && isNeeded)
      throw configurationError(chain.placeOf('session'), 'A mechanism of this chain needs sessions. Leave it out.');
    if (!session) return [];
    this.environment.noteState('sessions');

    const { principalClasses = [], ...given } = session === true ? {} : session;
    this.codec.registerAll(principalClasses, chain.placeOf('session.principalClasses'));
    const settings = { ...DEFAULT_SESSION, ...given };
    return [{ at: 'session', use: { doFilter: (exchange) => this.sessions.resume(exchange as Exchange, settings) } }];
  }
}

function csrfFilters(
  { options }: ChainSetup,
  mechanisms: readonly SecurityContribution[],
  isAmbient: boolean,
): FilterRegistration[] {
  const { csrf = isAmbient } = options;
  if (!csrf) return [];
  const given = csrf === true ? {} : csrf;
  const credentialHeaders = [given, ...mechanisms].flatMap((each) => each.credentialHeaders ?? []);
  return [
    { at: 'csrf', use: new CsrfFilter({ ...given, credentialHeaders }) },
    { at: 'anonymous', use: new CsrfExemptionFilter() },
  ];
}
