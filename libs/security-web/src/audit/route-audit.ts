import { Inject, Injectable } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import {
  allOfChoices,
  anyOfChoices,
  configurationError,
  type MethodPolicy,
  MethodSecurity,
  type ScopeChoices,
  SECURITY_OPTIONS,
  SecurityEnvironment,
} from 'nest-security/security-core';
import type { Handler } from '../authorization/handlers.js';
import type { ChainSelector } from '../chain/chain-selector.js';
import type { ControllerRoute } from '../gate/route-table.js';
import { parseRouterPattern, templateOf } from '../gate/router-pattern.js';
import type { SecurityWebOptions } from '../web-options.js';
import { Coverage, type Way } from './coverage.js';
import { OtherTransports } from './other-transports.js';
import { RouteOwners } from './route-owners.js';
import { type ReportedRoute, SecurityReport } from './security-report.js';
import { byUrl, forRoute, inAnyCase } from './verdicts.js';
import { warnOfHiddenRules, warnOfPublicWildcard } from './warnings.js';
import { describeChain, describeMethodRules, describeWays, tableOf } from './wording.js';

/**
 * What a caller needs for one operation of an API.
 * @internal
 */
export interface OperationAccess {
  readonly anonymous: ReportedRoute['anonymous'];
  /** Whether an authenticated caller may be refused. */
  readonly mayDeny: boolean;
  /** By the index of each chain that may get the request. */
  readonly scopes: ReadonlyMap<number, ScopeChoices>;
}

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

  get globalPrefix(): string {
    return this.config.getGlobalPrefix();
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
    const others = new OtherTransports(coverage, this.modules, this.methodSecurity, this.options, this.globalPrefix);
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
   * @param template - a path as OpenAPI writes it.
   * @returns `undefined` if no controller has it.
   */
  accessTo(method: string, template: string): OperationAccess | undefined {
    const cases = (this.byTemplate.get(template.replace(/\{path\d+\}/g, '{path}')) ?? [])
      .filter(({ route }) => (route.method ?? method) === method)
      .map(({ route, handler: { policy } }) => ({ policy, ways: this.waysOf(method, route.path) }));
    if (cases.length === 0) return undefined;

    const scopes = new Map<number, ScopeChoices>();
    let mayDeny = false;
    for (const { policy, ways } of cases) {
      for (const way of ways) {
        const forecasts = forecastsOf(way, policy);
        mayDeny ||= !way.chain || forecasts.some(({ grantsEveryUser }) => !grantsEveryUser);
        if (!way.chain) continue;
        const index = this.started!.coverage.selector.chains.indexOf(way.chain);
        scopes.set(index, anyOfChoices([scopes.get(index) ?? [], allOfChoices(forecasts.map((each) => each.scopes))]));
      }
    }
    return { anonymous: inAnyCase(cases.map(({ ways, policy }) => forRoute(ways, policy))), mayDeny, scopes };
  }

  private waysOf(method: string | undefined, path: string): Way[] {
    const { coverage } = this.started!;
    return parseRouterPattern(path, coverage.selector.router).flatMap((segments) => coverage.waysOf(method, segments));
  }

  private describe({ route: { method, path }, handler }: OwnedRoute): ReportedRoute {
    const { policy } = handler;
    const ways = this.waysOf(method, path);
    const version = this.started!.owners.versionOf(handler);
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

/** A masked denial asks nothing of the caller. */
function forecastsOf({ rule }: Way, { before, after }: MethodPolicy) {
  const ofMethod = [...before, ...after].filter(({ handler }) => !handler).map((check) => check.rule.forecast());
  return rule ? [rule.value.forecast(), ...ofMethod] : ofMethod;
}

function endpointsOf({ selector }: Coverage): ReportedRoute[] {
  return selector.chains.flatMap((chain) =>
    chain.parts.endpoints.map(({ method, path }) => ({
      transport: 'http',
      method,
      path: path.replace(/\{(\w+)\}/g, ':$1'),
      handler: '(mechanism)',
      chains: [describeChain(chain)],
      urlRules: [],
      methodRules: [],
      anonymous: 'yes',
    })),
  );
}

/** Only a URL rule opens what is no controller's, so those rules stand for all of it, whenever it is mounted. */
function openingsOf(coverage: Coverage): ReportedRoute[] {
  return coverage.selector.chains.flatMap((chain) =>
    coverage.rowsOf(chain.parts.urlRules).flatMap((row): ReportedRoute[] => {
      if (row.value.forecast().grantsAnonymous === false) return [];
      const ways = coverage.waysOf(row.matcher.method, row.pattern.segments, chain);
      if (!ways.some(({ rule }) => rule === row)) return [];
      return [
        {
          transport: 'http',
          method: [row.matcher.method ?? 'ALL'].flat().join(','),
          path: row.source,
          handler: '(no controller)',
          ...describeWays(ways),
          methodRules: [],
          anonymous: inAnyCase(ways.map((way) => byUrl(way, false))),
        },
      ];
    }),
  );
}
