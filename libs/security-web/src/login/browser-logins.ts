import { Injectable } from '@nestjs/common';
import { Components, configurationError, SecurityEnvironment } from 'nest-security/security-core';
import type { ChainSetup } from '../chain/security-configurer.js';
import { BrowserSessions } from '../session/browser-sessions.js';
import { BrowserLogin } from './browser-login.js';
import { AuthenticationFailureHandler, AuthenticationSuccessHandler, type LoginOptions } from './login-options.js';
import { LoginPage, type LoginPart } from './login-page.js';

/**
 * Lets the mechanisms of a chain share one login page.
 * @internal
 */
@Injectable()
export class BrowserLogins {
  private readonly pages = new WeakMap<ChainSetup, LoginPage>();

  constructor(
    private readonly sessions: BrowserSessions,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
  ) {}

  pageOf(chain: ChainSetup): LoginPage | undefined {
    return this.pages.get(chain);
  }

  async join(chain: ChainSetup, options: LoginOptions, place: string, part: LoginPart): Promise<BrowserLogin> {
    const { components } = this;
    const page = this.pages.get(chain) ?? new LoginPage(this.environment.limits.pendingLoginSeconds);
    this.pages.set(chain, page);
    if (page.ownPath && options.loginPage && page.ownPath !== options.loginPage)
      throw configurationError(`${place}.loginPage`, `A chain has one login page, and this one's is ${page.ownPath}.`);
    page.ownPath ??= options.loginPage;
    page.parts.push(part);

    const { defaultSuccessUrl = '/', successHandler: success, failureHandler: failure } = options;
    const [successHandler, failureHandler] = await Promise.all([
      components.resolveOrPublished(
        success,
        AuthenticationSuccessHandler,
        `${place}.successHandler`,
        'onAuthenticationSuccess',
      ),
      components.resolveOrPublished(
        failure,
        AuthenticationFailureHandler,
        `${place}.failureHandler`,
        'onAuthenticationFailure',
      ),
    ]);
    return new BrowserLogin(page, { defaultSuccessUrl, successHandler, failureHandler }, this.sessions);
  }
}
