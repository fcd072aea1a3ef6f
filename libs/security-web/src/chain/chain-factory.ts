import type { CanActivate } from '@nestjs/common';
import {
  AuthenticationManager,
  AuthenticationProvider,
  checkOptions,
  type Components,
  hasMethod,
  option,
  ProviderManager,
  type SecurityEnvironment,
} from 'nest-security/security-core';
import { AnonymousFilter } from '../authentication/anonymous-filter.js';
import { GuardFilter } from '../authentication/guard-filter.js';
import { AuthorizationFilter } from '../authorization/authorization-filter.js';
import { compileUrlRules } from '../authorization/url-rules.js';
import { cookieNameSchema } from '../cookies/browser-cookies.js';
import type { RequestTracer } from '../debug/request-tracer.js';
import { endpointSchema } from '../endpoints/security-endpoint.js';
import { SecurityHeaders } from '../headers/security-headers.js';
import { logoutSchema } from '../logout/logout-options.js';
import {
  AccessDeniedHandler,
  AuthenticationEntryPoint,
  exceptionHandlingEntries,
} from '../refusal/exception-handling.js';
import type { BrowserSupport } from './browser-support.js';
import { chainEntries, matchersOf } from './chain-options.js';
import { type FilterRegistration, nameOf, positionOf } from './filter-order.js';
import {
  type ChainSetup,
  type SecurityConfigurer,
  type SecurityContribution,
  TestConfigurer,
} from './security-configurer.js';
import { SecurityFilterChain } from './security-filter-chain.js';
import type { SecurityFilter } from './security-filter.js';

/** A contribution, and where to say that it came from. */
type Source = readonly [contribution: SecurityContribution, placeOf: (key: string) => string];

/** Puts a chain together from its options and from what the configurers contribute. It names no mechanism. */
export class ChainFactory {
  constructor(
    private readonly builtIn: readonly SecurityConfigurer[],
    private readonly browserSupport: BrowserSupport,
    private readonly components: Components,
    private readonly environment: SecurityEnvironment,
    private readonly tracer: RequestTracer | undefined,
  ) {}

  async create(setup: ChainSetup): Promise<SecurityFilterChain> {
    const { options } = setup;
    // What the user wrote comes first, in every list.
    const sources: Source[] = [
      [this.ownContribution(setup), (key) => setup.placeOf(key)],
      ...(await this.contributions(setup)),
    ];
    const mechanisms = sources.map(([contribution]) => contribution);
    sources.push([await this.browserSupport.contribute(setup, mechanisms), (key) => setup.placeOf(key)]);

    const providers = await this.resolveAll<AuthenticationProvider>(sources, 'authenticationProviders', 'authenticate');
    const parent = this.components.published(AuthenticationManager, 'AuthenticationManager');
    return new SecurityFilterChain({
      matcherPlace: setup.placeOf('securityMatcher'),
      matchers: matchersOf(options),
      urlRules: compileUrlRules(
        options.authorizeHttpRequests,
        setup.placeOf('authorizeHttpRequests'),
        this.environment,
      ),
      filters: await this.filters(sources),
      authenticationManager: new ProviderManager(providers, { parent, events: this.environment.events }),
      exceptionHandlers: mechanisms.flatMap(({ exceptionHandler }) => exceptionHandler ?? []),
      entryPoints: await this.resolveAll(sources, 'authenticationEntryPoint', 'commence'),
      accessDeniedHandlers: await this.resolveAll(sources, 'accessDeniedHandler', 'handle'),
      headers: new SecurityHeaders(options.headers),
      endpoints: sources.flatMap(([{ endpoints = [] }]) => endpoints),
    });
  }

  private ownContribution({ options }: ChainSetup): SecurityContribution {
    const published = <T extends object>(point: abstract new () => T) => this.components.published(point, point.name);
    const { authenticationEntryPoint, accessDeniedHandler } = options.exceptionHandling ?? {};
    return {
      filters: options.filters,
      authenticationProviders: options.authenticationProviders ?? [published(AuthenticationProvider) ?? []].flat(),
      authenticationEntryPoint: authenticationEntryPoint ?? published(AuthenticationEntryPoint),
      accessDeniedHandler: accessDeniedHandler ?? published(AccessDeniedHandler),
    };
  }

  private async contributions(setup: ChainSetup): Promise<Source[]> {
    const { filters, authenticationProviders } = chainEntries(this.environment.limits);
    const endpoints = option.list(endpointSchema, { mayBeEmpty: true });
    const schema = option.object<SecurityContribution>({
      filters,
      authenticationProviders,
      endpoints,
      ...exceptionHandlingEntries,
      exceptionHandler: option.func,
      needsSession: option.flag,
      needsCsrf: option.flag,
      logout: logoutSchema,
      credentialCookies: option.list(cookieNameSchema, { mayBeEmpty: true }),
      credentialHeaders: option.list(option.headerName, { mayBeEmpty: true }),
    });

    const sources: Source[] = [];
    const forTests = this.components.published(TestConfigurer, 'SecurityTestingModule') ?? [];
    for (const component of [forTests, setup.options.configurers ?? [], this.builtIn].flat()) {
      const configurer = await this.components.resolve<SecurityConfigurer>(
        component,
        setup.placeOf('configurers'),
        'configure',
      );
      const contribution = await configurer.configure(setup);
      if (contribution === undefined) continue;
      const place = `${configurer.constructor.name}.configure()`;
      checkOptions(schema, contribution, place);
      sources.push([contribution, (key) => `${place}.${key}`]);
    }
    return sources;
  }

  private async resolveAll<T extends object>(
    sources: Source[],
    key: keyof SecurityContribution,
    method: string,
  ): Promise<T[]> {
    const all: T[] = [];
    for (const [contribution, placeOf] of sources) {
      for (const component of [contribution[key] ?? []].flat()) {
        all.push(await this.components.resolve<T>(component, placeOf(key), method));
      }
    }
    return all;
  }

  private async filters(sources: Source[]): Promise<SecurityFilter[]> {
    const registrations: FilterRegistration[] = [];
    for (const [{ filters = [] }, placeOf] of sources) {
      for (const [index, registration] of filters.entries()) {
        const place = placeOf(`filters[${index}].use`);
        const use = await this.components.resolve<SecurityFilter>(registration.use, place, 'doFilter', 'canActivate');
        registrations.push({ ...registration, use });
      }
    }
    registrations.push(
      { use: new AnonymousFilter(), at: 'anonymous' },
      { use: new AuthorizationFilter(), at: 'authorization' },
    );
    return registrations
      .toSorted((one, other) => positionOf(one) - positionOf(other))
      .map((registration) => {
        const { use } = registration;
        const filter = hasMethod(use, 'doFilter') ? (use as SecurityFilter) : new GuardFilter(use as CanActivate);
        return this.tracer?.watchFilter(filter, nameOf(registration)) ?? filter;
      });
  }
}
