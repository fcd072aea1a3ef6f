import { Injectable } from '@nestjs/common';
import { configurationError, Faults } from 'nest-security/security-core';
import { CsrfExemptionFilter, CsrfFilter } from '../csrf/csrf-filter.js';
import { BrowserSessions } from '../session/browser-sessions.js';
import { SessionCodec } from '../session/session-codec.js';
import { DEFAULT_SESSION } from '../session/session-options.js';
import type { Exchange } from './exchange.js';
import type { FilterRegistration } from './filter-order.js';
import type { ChainSetup, SecurityContribution } from './security-configurer.js';

/** Adds sessions and CSRF protection to a chain whose options or mechanisms ask for them. */
@Injectable()
export class BrowserSupport {
  constructor(
    private readonly sessions: BrowserSessions,
    private readonly codec: SessionCodec,
  ) {}

  async contribute(chain: ChainSetup, mechanisms: readonly SecurityContribution[]): Promise<SecurityContribution> {
    const session = this.sessionFilters(chain, mechanisms);
    const isAmbient = session.length > 0 || mechanisms.some(({ needsCsrf }) => needsCsrf);
    return { filters: [...session, ...csrfFilters(chain, mechanisms, isAmbient)] };
  }

  private sessionFilters(chain: ChainSetup, mechanisms: readonly SecurityContribution[]): FilterRegistration[] {
    const isNeeded = mechanisms.some(({ needsSession }) => needsSession);
    const { session = isNeeded } = chain.options;
    if (!session && isNeeded)
      throw configurationError(chain.placeOf('session'), 'A mechanism of this chain needs sessions. Leave it out.');
    if (!session) return [];

    const { principalClasses = [], ...given } = session === true ? {} : session;
    const faults = new Faults();
    for (const [index, type] of principalClasses.entries()) {
      const fault = this.codec.register(type);
      if (fault) faults.add(chain.placeOf(`session.principalClasses[${index}]`), fault);
    }
    faults.throwIfAny();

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
