import { Inject, Injectable } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { configurationError, MethodSecurity, SECURITY_OPTIONS, SecurityEnvironment } from 'nest-security/security-core';
import type { Handler } from '../authorization/handlers.js';
import type { ChainSelector } from '../chain/chain-selector.js';
import type { ControllerRoute } from '../gate/route-table.js';
import { parseRouterPattern, templateOf } from '../gate/router-pattern.js';
import type { Segment } from '../matching/path-pattern.js';
import type { SecurityWebOptions } from '../web-options.js';
import { Coverage } from './coverage.js';
import { accessOf, type OperationAccess } from './operation-access.js';
import { endpointsOf, openingsOf } from './other-routes.js';
import { OtherTransports } from './other-transports.js';
import { RouteOwners } from './route-owners.js';
import { type ReportedRoute, SecurityReport } from './security-report.js';
import { forRoute } from './verdicts.js';
import { warnOfHiddenRules, warnOfPublicWildcard } from './warnings.js';
import { describeMethodRules, describeWays, tableOf } from './wording.js';

interface OwnedRoute {
  readonly route: ControllerRoute;
  readonly handler: Handler;
}

/**
 * Knows every route, and works out what its rules come to. Requests never pass through here.
 * @internal
 */
@Injectable()
export class RouteAudit extends SecurityReport {
  private started: { readonly coverage: Coverage; readonly owners: RouteOwners } | undefined;
  private readonly byTemplate = new Map<string, OwnedRoute[]>();
  /** Set for an application that serves nothing, and so has no chains. */
  servesNothing = false;

  constructor(
    @Inject(SECURITY_OPTIONS) private readonly options: SecurityWebOptions,
    private readonly environment: SecurityEnvironment,
    private readonly methodSecurity: MethodSecurity,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
  ) {
    super();
  }

  get isStarted(): boolean {
    return this.started !== undefined || this.servesNothing;
  }

  /** Once the chains are built, and before Nest registers routes. */
  start(selector: ChainSelector, handlers: readonly Handler[]): void {
    this.started = { coverage: new Coverage(selector), owners: new RouteOwners(handlers, this.modules, this.config) };
    warnOfHiddenRules(this.started.coverage, this.environment.log);
  }

  add(route: ControllerRoute): void {
    const { coverage, owners } = this.started!;
    const template = templateOf(route.path);
    for (const handler of owners.of(route)) {
      const known = this.byTemplate.get(template) ?? [];
      const isSame = (other: OwnedRoute): boolean =>
        other.handler === handler && other.route.method === route.method && other.route.path === route.path;
      if (known.some(isSame)) continue;
      this.byTemplate.set(template, [...known, { route, handler }]);
      warnOfPublicWildcard(route, handler.policy, coverage, this.environment.log);
    }
  }

  override toJSON(): ReportedRoute[] {
    if (this.servesNothing) return [];
    if (!this.started)
      throw configurationError('SecurityReport', 'The routes are not known yet. Read it after app.init() or listen().');
    const { coverage } = this.started;
    const prefix = this.config.getGlobalPrefix();
    const others = new OtherTransports(coverage, this.modules, this.methodSecurity, this.options, prefix);
    const all = [
      ...[...this.byTemplate.values()].flat().map((each) => this.describe(each)),
      ...endpointsOf(coverage),
      ...openingsOf(coverage),
      ...others.list(),
    ];
    // By code units, since a locale's order differs between machines.
    const keyOf = (each: ReportedRoute): string =>
      [each.transport === 'http' ? '' : each.transport, each.path, each.method, JSON.stringify(each)].join('\0');
    return all
      .map((each) => [keyOf(each), each] as const)
      .sort(([one], [other]) => Number(one > other) - Number(one < other))
      .map(([, each]) => each);
  }

  override toString(): string {
    return tableOf(this.toJSON());
  }

  /**
   * Versions or hosts may share an operation, and then each one's ways count.
   * @param path - as OpenAPI writes it.
   * @param lacksPrefix - whether the global prefix is to be put before it.
   * @returns `undefined` if no controller has it.
   */
  accessTo(method: string, path: string, lacksPrefix: boolean): OperationAccess | undefined {
    const prefix = lacksPrefix ? templateOf(this.config.getGlobalPrefix()) : '';
    const template = `/${prefix}/${path}`.replace(/\/+/g, '/').replace(/(?<=.)\/$/, '');
    const routes = (this.byTemplate.get(template.replace(/\{path\d+\}/g, '{path}')) ?? []).filter(
      ({ route }) => (route.method ?? method) === method,
    );
    if (routes.length === 0) return undefined;
    const { coverage } = this.started!;
    const cases = routes.map(({ route, handler: { policy } }) => ({
      policy,
      ways: this.variantsOf(route.path).flatMap((segments) => coverage.waysOfExactly([method], segments)),
    }));
    return accessOf(cases, coverage.selector.chains);
  }

  private variantsOf(path: string): Segment[][] {
    return parseRouterPattern(path, this.started!.coverage.selector.router);
  }

  private describe({ route: { method, path }, handler }: OwnedRoute): ReportedRoute {
    const { policy } = handler;
    const { coverage, owners } = this.started!;
    const ways = this.variantsOf(path).flatMap((segments) => coverage.waysOf(method, segments));
    const version = owners.versionOf(handler);
    return {
      transport: 'http',
      method: method ?? 'ALL',
      path,
      ...(version && { version }),
      handler: policy.name,
      ...describeWays(ways),
      methodRules: describeMethodRules(policy),
      anonymous: forRoute(ways, policy),
    };
  }
}
