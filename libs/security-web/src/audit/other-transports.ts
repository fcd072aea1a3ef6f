import type { ModulesContainer } from '@nestjs/core';
import type { Class, MethodPolicy, MethodSecurity } from 'nest-security/security-core';
import { handlersIn, isGateway, providedIn } from '../transports/discovery.js';
import type { SecurityWebOptions } from '../web-options.js';
import type { Coverage, Way } from './coverage.js';
import type { ReportedRoute } from './security-report.js';
import { atMostDoubt, byMethodRules, byUrl, inAnyCase, throughAll, type Verdict } from './verdicts.js';
import { describeMethodRules, describeWays } from './wording.js';

type Transport = Exclude<ReportedRoute['transport'], 'http'>;

// Nest's number for @EventPattern().
const EVENT_HANDLER = 2;

/** The report's entries for resolvers, gateways and microservices. */
export class OtherTransports {
  constructor(
    private readonly coverage: Coverage,
    private readonly modules: ModulesContainer,
    private readonly methodSecurity: MethodSecurity,
    private readonly options: SecurityWebOptions,
    private readonly globalPrefix: string,
  ) {}

  list(): ReportedRoute[] {
    const provided = [...providedIn(this.modules)];
    const gateways = [...new Set(provided.map(({ metatype }): unknown => metatype).filter(isGateway))];
    const graphqlWays = provided
      .filter(({ token }) => token === 'GqlModuleOptions')
      .flatMap(({ instance }) => this.graphqlWays(instance));

    const connections = gateways.map((type) => {
      const { namespace = '/' } = gatewayOptionsOf(type);
      return this.entry('ws', 'CONNECT', String(namespace), this.doorOf(type), this.gatewayWays(type));
    });
    const calls = [...handlersIn(this.modules)].flatMap(({ type, key, method }) => {
      const read = <T>(name: string, target: object = method): T | undefined => Reflect.getMetadata(name, target);
      const policy = this.methodSecurity.policyOf(type, key);
      const entries: ReportedRoute[] = [];

      if (read('websockets:message_mapping'))
        entries.push(
          this.entry('ws', 'MESSAGE', asText(read('message')), policy, this.gatewayWays(type), this.doorOf(type)),
        );
      for (const pattern of read<unknown[]>('microservices:pattern') ?? []) {
        const kind = read('microservices:handler_type') === EVENT_HANDLER ? 'EVENT' : 'MESSAGE';
        entries.push(this.entry('rpc', kind, asText(pattern), policy, this.messageWays()));
      }

      const parent = read<string>('graphql:resolver_type');
      if (parent === undefined && !read('graphql:resolve_property')) return entries;
      const name = read<string>('graphql:resolver_name') ?? String(key);
      const [kind, field] = /^(?:Query|Mutation|Subscription)$/.test(parent ?? '')
        ? [parent!.toUpperCase(), name]
        : ['FIELD', `${parent ?? read<string>('graphql:resolver_type', type) ?? type.name}.${name}`];
      return [...entries, this.entry('graphql', kind, field, policy, graphqlWays)];
    });
    return [...connections, ...calls];
  }

  /** @param door - the rules that a gateway's client must have passed before. */
  private entry(
    transport: Transport,
    method: string,
    path: string,
    policy: MethodPolicy,
    ways: readonly Way[],
    door = policy,
  ): ReportedRoute {
    const isUnsecured = this.options.unsecuredTransports?.includes(transport);
    const byRules = (each: MethodPolicy): Verdict => (each.permitAll ? byMethodRules(each) : 'no');
    // An adapter or driver may serve other paths than those that we can read, so a closed path proves nothing.
    const byPath = atMostDoubt(inAnyCase(ways.map((way) => byUrl(way, transport !== 'graphql'))));
    const methodRules = describeMethodRules(policy);
    // There, rules on methods see whichever caller the application has put in the context.
    const unchecked = methodRules.every((rule) => rule === '@PermitAll') ? 'yes' : 'depends';
    return {
      transport,
      method,
      path,
      handler: policy.name,
      ...describeWays(isUnsecured ? [] : ways),
      methodRules,
      anonymous: isUnsecured ? unchecked : throughAll([byPath, byRules(door), byRules(policy)]),
    };
  }

  private doorOf(gateway: Class): MethodPolicy {
    return this.methodSecurity.policyOf(gateway, 'handleConnection');
  }

  private graphqlWays(options: unknown): Way[] {
    const { path = '/graphql', useGlobalPrefix } = (options ?? {}) as { path?: string; useGlobalPrefix?: boolean };
    return this.waysTo(['GET', 'POST'], `${useGlobalPrefix ? this.globalPrefix : ''}/${path}`);
  }

  /** With no `path`, socket.io serves the first and ws the second. */
  private gatewayWays(gateway: Class): Way[] {
    const { path } = gatewayOptionsOf(gateway);
    return (path ? [path, `${path}/`] : ['/socket.io/', '/']).flatMap((each) => this.waysTo('GET', each));
  }

  /** URL rules play no part in a message. */
  private messageWays(): Way[] {
    return this.waysTo('GET', this.options.microservices?.chainPath ?? '/').map((way) => ({ ...way, rule: undefined }));
  }

  private waysTo(method: string | string[], path: string): Way[] {
    const texts = `/${path}`.replace(/\/+/g, '/').slice(1).split('/');
    const segments = texts.map((text) => ({ kind: 'literal', text }) as const);
    return this.coverage.waysOf(method, segments);
  }
}

function gatewayOptionsOf(gateway: Class): { readonly path?: string; readonly namespace?: string | RegExp } {
  return Reflect.getMetadata('websockets:gateway_options', gateway) ?? {};
}

function asText(pattern: unknown): string {
  return typeof pattern === 'object' && !(pattern instanceof RegExp)
    ? JSON.stringify(pattern)
    : String(pattern as string);
}
