import { Inject, Injectable } from '@nestjs/common';
import { configurationError, keyOf, SECURITY_OPTIONS, SecurityException } from 'nest-security/security-core';
import {
  type ChainSetup,
  isNavigation,
  localTarget,
  ownCookies,
  savedTarget,
  SecurityConfigurer,
  type SecurityContribution,
  type SecurityEndpoint,
  type SecurityExchange,
  type SecurityResponse,
  type SecurityWebOptions,
} from 'nest-security/security-web';
import { ClientAuthorizationRequiredException } from '../authorized-client/client-exceptions.js';
import { isSameOwner, loginRegistrationOf } from '../authorized-client/client-slots.js';
import { slotWantedBy } from '../authorized-client/default-manager.js';
import { ClientSettings } from '../client-settings.js';
import type { ClientRegistration } from '../registration/client-registration.js';
import { ClientRegistrations, usesBrowser } from '../registration/client-registrations.js';
import { AccountLinking, type LinkTrip } from './account-linking.js';
import { AuthorizationFlow, type Callback, type Trip } from './authorization-flow.js';
import { callbackPaths } from './redirect-uri.js';

/**
 * A page that would cause the same trip again this soon after it came back is going round in circles.
 * @internal
 */
export const RETURN_SECONDS = 15;

/**
 * The trips that log a user in, on one chain.
 * @internal
 */
export interface LoginTrips {
  offers(registration: ClientRegistration): boolean;
  start(
    exchange: SecurityExchange,
    registration: ClientRegistration,
    reason: Pick<Trip, 'returnTo' | 'mark'>,
  ): Promise<SecurityResponse>;
  /** @param callback - `undefined` if this browser has no such request. */
  complete(exchange: SecurityExchange, callback: Callback | undefined): Promise<SecurityResponse>;
}

/**
 * Serves the two ends of a browser's trip to a provider, in whichever chain gets their paths.
 * @internal
 */
@Injectable()
export class BrowserRoutes extends SecurityConfigurer {
  private readonly configured = new WeakSet<ChainSetup>();
  /** For each path that the listed registrations need, whether some chain gets it. */
  private readonly served = new Map<string, boolean>();

  constructor(
    @Inject(SECURITY_OPTIONS) private readonly options: SecurityWebOptions,
    private readonly settings: ClientSettings,
    private readonly registrations: ClientRegistrations,
    private readonly flow: AuthorizationFlow,
    private readonly linking: AccountLinking,
  ) {
    super();
  }

  /** A chain with login calls this first, and gives its part. */
  async configure(chain: ChainSetup, login?: LoginTrips): Promise<SecurityContribution | undefined> {
    if (this.configured.has(chain)) return undefined;
    this.configured.add(chain);
    const listed = [...this.registrations.listed.values()].filter(usesBrowser);
    if (listed.length === 0 && !(await this.settings.components()).repository) return undefined;

    const all = this.endpoints(listed, login);
    const endpoints = all.filter(({ method, path }) => chain.receives(method, path));
    for (const { path } of listed.length > 0 ? all : [])
      this.served.set(path, this.served.get(path) || endpoints.some((each) => each.path === path));
    return {
      // Where a login's chain misses one of its paths, start-up is to stop.
      endpoints: login ? all : endpoints,
      needsSession: endpoints.length > 0 && chain.options.session !== false,
      exceptionHandler: (exchange, exception) =>
        exception instanceof ClientAuthorizationRequiredException
          ? this.require(exchange, exception, login)
          : undefined,
    };
  }

  onModuleInit(): void {
    const missed = [...this.served].filter(([, isServed]) => !isServed).map(([path]) => path);
    if (missed.length === 0) return;
    throw configurationError('oauth2Client', `No chain gets ${missed.join(', ')}. Add that to a securityMatcher.`);
  }

  private endpoints(listed: readonly ClientRegistration[], login: LoginTrips | undefined): SecurityEndpoint[] {
    const { baseUrl } = this.options;
    const general = callbackPaths(this.settings.redirectUri, baseUrl);
    const own = listed
      .flatMap(({ redirectUri, registrationId }) => callbackPaths(redirectUri, baseUrl, registrationId))
      .filter((path) => !general.some((pattern) => covers(pattern, path)));

    const start: SecurityEndpoint['handle'] = async (exchange, { registrationId }) =>
      exchange.respond(await this.start(exchange, registrationId!, login));
    const callback: SecurityEndpoint['handle'] = async (exchange, { registrationId }) =>
      exchange.respond(await this.complete(exchange, registrationId, login));
    return [
      { method: 'GET', path: this.settings.authorizationPath, handle: start },
      ...[...new Set([...general, ...own])].flatMap((path) => [
        { method: 'GET', path, handle: callback },
        // For `form_post`. The state does a CSRF token's work here.
        { method: 'POST', path, handle: callback, skipsCsrf: true },
      ]),
    ].map((endpoint) => ({ ...endpoint, ignoresInvalidCredentials: true }));
  }

  private async start(exchange: SecurityExchange, id: string, login: LoginTrips | undefined) {
    const registration = await this.registrations.requireForBrowser(id);
    const returnTo = localTarget(exchange.request.query.get('continue'));
    if (login?.offers(registration)) return login.start(exchange, registration, { returnTo });
    return this.linking.start(exchange, registration, 'login', { returnTo, target: {} });
  }

  private async complete(exchange: SecurityExchange, idInPath: string | undefined, login: LoginTrips | undefined) {
    const callback = await this.flow.receive(exchange);
    const mark = callback?.trip.mark;
    if (mark) ownCookies.set(exchange, mark, String(Date.now()), { maxAge: RETURN_SECONDS });
    if (callback?.trip.purpose === 'link') return this.linking.complete(exchange, callback as Callback<LinkTrip>);
    if (!callback && idInPath !== undefined) await this.registrations.requireForBrowser(idInPath);
    if (login) return login.complete(exchange, callback);
    throw new SecurityException(
      400,
      'authorization_request_not_found',
      'This browser has no such request. Start again',
    );
  }

  /** Sends a browser for the token that the request lacked. */
  private async require(
    exchange: SecurityExchange,
    exception: ClientAuthorizationRequiredException,
    login: LoginTrips | undefined,
  ): Promise<SecurityResponse> {
    const { request, authentication } = exchange;
    const registration = await this.registrations.require(exception.clientRegistrationId);
    const wanted = slotWantedBy(exception);
    // A trip that cannot fill the lack would be made again and again.
    const wouldHelp =
      usesBrowser(registration) &&
      this.linking.canOwn(exchange) &&
      (!wanted || isSameOwner(wanted.owner, this.linking.ownerIn(exchange, registration)));
    if (!wouldHelp || !isNavigation(request)) return { status: 401 };

    const [returnTo, target] = [savedTarget(request), wanted?.context.attributes ?? {}];
    // A page that loses its token as fast as it gets one, as to a server that refuses them all.
    const mark = `SECURITY_TRIP_${keyOf(registration.registrationId, returnTo ?? '/', target).slice(0, 12)}`;
    if (Date.now() - Number(ownCookies.get(request, mark)) < RETURN_SECONDS * 1000) {
      ownCookies.remove(exchange, mark);
      return { status: 401 };
    }

    const isOfLogin =
      loginRegistrationOf(authentication) === registration.registrationId &&
      Object.values(target).every((value) => value === undefined);
    if (isOfLogin && login?.offers(registration)) return login.start(exchange, registration, { returnTo, mark });
    return this.linking.start(exchange, registration, 'authorize', { returnTo, target, mark });
  }
}

function covers(pattern: string, path: string): boolean {
  const [wide, narrow] = [pattern.split('/'), path.split('/')];
  return wide.length === narrow.length && wide.every((part, at) => part === narrow[at] || part.startsWith('{'));
}
