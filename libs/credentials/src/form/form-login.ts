import { type AuthenticationException, option, type OptionSchema } from 'nest-security/security-core';
import {
  type AuthenticationEntryPoint,
  type BrowserLogin,
  type BrowserSessions,
  csrfField,
  fixedPathSchema,
  type Html,
  html,
  isNavigation,
  localTarget,
  loginEntries,
  type LoginOptions,
  page,
  publicPath,
  queryOf,
  redirectTo,
  savedTarget,
  type SecurityEndpoint,
  type SecurityExchange,
  type SecurityResponse,
} from 'nest-security/security-web';
import { TooManyAttemptsException } from '../attempts/login-throttle.js';
import { isRefusal, type ThrottledPasswordAuthenticator } from '../attempts/password-authenticator.js';

/** A login by a posted form, which starts a session. */
export interface FormLoginOptions extends LoginOptions {
  /**
   * Where the form is posted.
   * @defaultValue `loginPage`, or else '/login'
   */
  readonly loginProcessingUrl?: string;
  /**
   * The form's field for the name.
   * @defaultValue 'username'
   */
  readonly usernameParameter?: string;
  /**
   * The form's field for the password.
   * @defaultValue 'password'
   */
  readonly passwordParameter?: string;
}

export const formLoginSchema: OptionSchema = option.object<FormLoginOptions>({
  ...loginEntries,
  loginProcessingUrl: fixedPathSchema,
  usernameParameter: option.identifier,
  passwordParameter: option.identifier,
});

function settingsOf(options: FormLoginOptions) {
  const { loginPage, loginProcessingUrl, usernameParameter = 'username', passwordParameter = 'password' } = options;
  return {
    path: loginProcessingUrl ?? (loginPage?.startsWith('/') ? loginPage : '/login'),
    usernameParameter,
    passwordParameter,
  };
}

export function loginForm(options: FormLoginOptions, exchange: SecurityExchange, returnTo: string | undefined): Html {
  const { path, usernameParameter, passwordParameter } = settingsOf(options);
  return html`<form method="post" action="${publicPath(exchange.request, path)}">
    ${csrfField(exchange)}
    ${returnTo !== undefined && html`<input type="hidden" name="continue" value="${returnTo}" />`}
    <label
      >Username <input name="${usernameParameter}" autocomplete="username" autocapitalize="none" required autofocus
    /></label>
    <label
      >Password <input name="${passwordParameter}" type="password" autocomplete="current-password" required
    /></label>
    <button class="button">Log in</button>
  </form>`;
}

export class FormLogin implements AuthenticationEntryPoint {
  private readonly settings: ReturnType<typeof settingsOf>;

  constructor(
    options: FormLoginOptions,
    private readonly browser: BrowserLogin,
    private readonly passwords: ThrottledPasswordAuthenticator,
    private readonly sessions: BrowserSessions,
  ) {
    this.settings = settingsOf(options);
  }

  get endpoint(): SecurityEndpoint {
    const handle = async (exchange: SecurityExchange) => exchange.respond(await this.logIn(exchange));
    return { method: 'POST', path: this.settings.path, ignoresInvalidCredentials: true, handle };
  }

  commence(exchange: SecurityExchange, exception: AuthenticationException): SecurityResponse | undefined {
    const { browser } = this;
    return browser.wouldCure(exchange, exception)
      ? browser.page.redirect(exchange, savedTarget(exchange.request))
      : undefined;
  }

  private async logIn(exchange: SecurityExchange): Promise<SecurityResponse> {
    const { browser, settings } = this;
    const form = await exchange.form();
    const only = (name: string) => (form.getAll(name).length === 1 ? form.get(name) : undefined);
    const saved = browser.page.takeTarget(exchange);
    const returnTo = localTarget(form.get('continue')) ?? saved;
    try {
      const user = await this.passwords.authenticateIn(
        exchange,
        only(settings.usernameParameter)?.trim(),
        only(settings.passwordParameter),
      );
      const { authentication } = await this.sessions.start(exchange, { authentication: user });
      const usual = isNavigation(exchange.request)
        ? redirectTo
        : (location: string) => ({ status: 204, headers: { location } });
      return await browser.succeed(exchange, authentication!, returnTo, usual);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return (await browser.onFailure(exchange, error)) ?? this.refuse(exchange, error, returnTo);
    }
  }

  private refuse(
    exchange: SecurityExchange,
    exception: AuthenticationException,
    returnTo: string | undefined,
  ): SecurityResponse {
    const { request } = exchange;
    if (!isNavigation(request)) throw exception;
    if (!(exception instanceof TooManyAttemptsException))
      return this.browser.page.redirect(exchange, returnTo, exception.code);

    const { retryAfterSeconds: seconds } = exception;
    const minutes = Math.ceil(seconds / 60);
    const back = publicPath(request, this.browser.page.path) + queryOf({ continue: returnTo });
    const content = html`<p role="alert">
        Too many attempts have failed. Try again in ${minutes === 1 ? 'a minute' : `${minutes} minutes`}.
      </p>
      <a class="button" href="${back}">Back to the login</a>`;
    return { ...page('Please wait', content, { 'retry-after': String(seconds) }), status: 429 };
  }
}
