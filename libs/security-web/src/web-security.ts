import { Inject, Injectable } from '@nestjs/common';
import { type AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import {
  AuthenticationServiceException,
  Components,
  configurationError,
  Faults,
  MethodSecurity,
  SECURITY_OPTIONS,
  SecurityEnvironment,
} from 'nest-security/security-core';
import { RouteAudit } from './audit/route-audit.js';
import { checkEnforceable } from './authorization/handler-enforceability.js';
import { listHandlers } from './authorization/handlers.js';
import { PublicHandlerCheck } from './authorization/public-handler-check.js';
import { BrowserSupport } from './chain/browser-support.js';
import { ChainFactory } from './chain/chain-factory.js';
import { matchersOf } from './chain/chain-options.js';
import { ChainSelector } from './chain/chain-selector.js';
import type { SecurityConfigurer } from './chain/security-configurer.js';
import type { SecurityFilterChain } from './chain/security-filter-chain.js';
import { RequestTracer } from './debug/request-tracer.js';
import { registerEndpoints } from './endpoints/register-endpoints.js';
import { Gate } from './gate/gate.js';
import { HandlerCheck } from './guard/handler-check.js';
import { SecurityGuard } from './guard/security-guard.js';
import { MatcherTable } from './matching/matcher-table.js';
import { examplePath } from './matching/path-pattern.js';
import type { RouterTraits } from './matching/path-style.js';
import { Reading } from './matching/request-path.js';
import { parseSpringPattern } from './matching/spring-pattern.js';
import { ExpressPlatform } from './platform/express-platform.js';
import { FastifyPlatform } from './platform/fastify-platform.js';
import type { Platform } from './platform/platform.js';
import { installExceptionHook } from './refusal/exception-hook.js';
import { servesOtherTransports } from './transports/discovery.js';
import { Handshakes } from './transports/handshakes.js';
import { Transports } from './transports/transports.js';
import { deploymentOf, type WebOptionsWithChains } from './web-options.js';

export const BUILT_IN_CONFIGURERS = Symbol('nest-security.configurers');

const PLATFORMS = new Map([
  ['express', ExpressPlatform],
  ['fastify', FastifyPlatform],
] as [string, new (adapter: AbstractHttpAdapter, environment: SecurityEnvironment) => Platform][]);

const NO_ROUTER: RouterTraits = {
  letterCase: 'matters',
  ignoresTrailingSlash: false,
  decodesPath: false,
  semicolonEndsPath: false,
};

/** Wires the gate, the chains and the guard into one application, each at the moment that Nest allows it. */
@Injectable()
export class WebSecurity {
  private platform: Platform | undefined;

  private adapterError: unknown;
  private tracer: RequestTracer | undefined;

  constructor(
    @Inject(SECURITY_OPTIONS) private readonly options: WebOptionsWithChains,
    @Inject(BUILT_IN_CONFIGURERS) private readonly configurers: readonly SecurityConfigurer[],
    private readonly environment: SecurityEnvironment,
    private readonly components: Components,
    private readonly browserSupport: BrowserSupport,
    private readonly methodSecurity: MethodSecurity,
    private readonly guard: SecurityGuard,
    private readonly transports: Transports,
    private readonly audit: RouteAudit,
    private readonly config: ApplicationConfig,
    private readonly modules: ModulesContainer,
    adapterHost: HttpAdapterHost,
  ) {
    // Before `main.ts` can mount anything. Under `Test` the adapter comes later; without HTTP there is none.
    adapterHost.init$.subscribe(() => {
      try {
        if (adapterHost.httpAdapter) this.attachTo(adapterHost.httpAdapter);
      } catch (error) {
        this.adapterError = error;
      }
    });
  }

  /** Once every provider exists, and before Nest registers routes. */
  async start(): Promise<void> {
    const { platform, environment, options } = this;
    if (!platform)
      throw this.adapterError ?? configurationError('SecurityModule', 'It was not told of the HTTP adapter.');

    const faults = new Faults();
    const selector = await this.createSelector(platform.router, faults);
    const { chains } = selector;
    const handlers = listHandlers(this.modules, this.methodSecurity);
    for (const handler of handlers) checkEnforceable(handler, this.config, faults);
    selector.checkReachable(faults);
    registerEndpoints(selector, platform, environment, faults);
    faults.throwIfAny();

    this.audit.start(selector, handlers);
    const publicHandlers = new PublicHandlerCheck(handlers, selector, environment.log);
    const endpoints = new Set(
      chains.flatMap(({ parts }) => parts.endpoints.map(({ method, path }) => `${method} ${path}`)),
    );
    platform.routes.onControllerRoute = (route) => {
      publicHandlers.inspect(route);
      this.audit.add(route);
      const line = `${route.method} ${route.path}`;
      if (!endpoints.has(line)) return;
      const remedy = 'Move it, or give the path up: see the options loginPage and logout.';
      environment.log.advise(
        'route_hidden',
        `A controller's ${line} will never run, since a mechanism serves that. ${remedy}`,
      );
    };

    const deployment = deploymentOf(options);
    await this.transports.start(new Handshakes(selector, deployment, environment));
    const gate = new Gate(selector, platform.routes, deployment, environment, this.transports.subscriptions.paths);
    this.tracer?.watchGate(gate);
    platform.start(gate);
    this.guard.http = new HandlerCheck(selector, this.methodSecurity, environment, platform.routesAfterMiddleware);
    this.putGuardFirst();
    installExceptionHook();
  }

  /** For an application that serves no HTTP, such as a microservice. */
  async onModuleInit(): Promise<void> {
    if (this.platform) return;
    this.audit.servesNothing = !servesOtherTransports(this.modules);
    if (this.audit.servesNothing) return;
    const selector = await this.createSelector(NO_ROUTER, new Faults());
    this.audit.start(selector, []);
    await this.transports.start(new Handshakes(selector, deploymentOf(this.options), this.environment));
  }

  private async createSelector(router: RouterTraits, faults: Faults): Promise<ChainSelector> {
    await this.methodSecurity.start().catch(faults.keep);
    // Without the beans, every URL rule that names one would be reported too.
    if (!this.environment.isStarted) faults.throwIfAny();
    const chains = await this.createChains(router, faults);
    faults.throwIfAny();
    return new ChainSelector(chains, router, this.options.firewall);
  }

  private attachTo(adapter: AbstractHttpAdapter): void {
    const AdapterPlatform = PLATFORMS.get(adapter.getType());
    if (!AdapterPlatform) {
      throw configurationError('HTTP adapter', `"${adapter.getType()}" is not supported. Use Express or Fastify.`);
    }
    const platform = new AdapterPlatform(adapter, this.environment);
    // An Express instance of the user's own may already be listening.
    platform.installGate((arrival) =>
      platform.gate ? platform.gate.enter(arrival) : arrival.next(new AuthenticationServiceException()),
    );
    this.platform = platform;
  }

  private async createChains(router: RouterTraits, faults: Faults): Promise<SecurityFilterChain[]> {
    if (this.options.debug) this.tracer = new RequestTracer(this.environment);
    const factory = new ChainFactory(
      this.configurers,
      this.browserSupport,
      this.components,
      this.environment,
      this.tracer,
    );
    const all = this.options.chains ?? [this.options];
    const table = new MatcherTable(all.map((options, index) => [matchersOf(options), index]));
    const chains: SecurityFilterChain[] = [];
    for (const [index, options] of all.entries()) {
      const prefix = this.options.chains ? `chains[${index}].` : '';
      const receives = (method: string, path: string): boolean =>
        table.first(method, new Reading(examplePath(parseSpringPattern(path)), router))?.value === index;
      const chain = await factory.create({ options, placeOf: (key) => prefix + key, receives }).catch(faults.keep);
      if (chain) chains.push(chain);
    }
    return chains;
  }

  /** Nest puts the root module's guards first, but they should see the caller, and run only for callers whom we admit. */
  private putGuardFirst(): void {
    const guards = this.config.getGlobalGuards();
    const ours = guards.indexOf(this.guard);
    if (ours !== -1) guards.splice(ours, 1);
    guards.unshift(this.guard);
  }
}
